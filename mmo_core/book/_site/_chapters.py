"""Running the chapters side by side, and reusing the outputs of those that have not changed."""

import json
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
from tqdm import tqdm

from mmo_core.book._site._errors import BuildError
from mmo_core.book._site._execute import Execution, NotebookError, execute
from mmo_core.book._site._fingerprint import fingerprint, library_fingerprint
from mmo_core.book._site._source import Page

_QUIET_SECONDS = 30


def _code_cells(notebook: nbformat.NotebookNode) -> list[Any]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


class _Progress:
    """A bar over all cells in a terminal; in a log, an occasional line for each chapter."""

    def __init__(self, cells: Mapping[str, int]) -> None:
        self._cells, self._done = cells, dict.fromkeys(cells, 0)
        self._last_line: dict[str, float] = {}
        self._bar = tqdm(total=sum(cells.values()), unit="cell", leave=False, disable=not sys.stderr.isatty())

    def report(self, name: str, text: str) -> None:
        self._last_line[name] = time.monotonic()
        tqdm.write(f"{name}: {text}")
        sys.stdout.flush()

    def advance(self, name: str, done: int) -> None:
        self._bar.update(done - self._done[name])
        self._done[name] = done
        running = done < self._cells[name]
        if running and self._bar.disable and time.monotonic() - self._last_line[name] > _QUIET_SECONDS:
            self.report(name, f"cell {done + 1} of {self._cells[name]}")

    def close(self) -> None:
        self._bar.close()


@dataclass
class ChapterRunner:
    """Runs pages, and keeps each one's last outputs in ``out/executed``."""

    out: Path
    jobs: int
    timeout: int
    force: bool
    _library: str = field(default_factory=lambda: library_fingerprint())
    _cancel: Event = field(default_factory=Event)

    def run(
        self, pages: Sequence[Page], *, environment: Mapping[str, str] | None = None, context: str = ""
    ) -> dict[Page, Execution]:
        """Run every page, even after one has failed, so that one build reports all failures."""
        notebooks = {page: page.notebook() for page in pages}
        progress = _Progress({page.name: len(notebook.cells) for page, notebook in notebooks.items()})
        longest_first = sorted(pages, key=lambda page: -len(_code_cells(notebooks[page])))
        pool = ThreadPoolExecutor(self.jobs)
        try:
            futures = {
                page: pool.submit(self._run_one, page, notebooks[page], environment, context, progress)
                for page in longest_first
            }
            errors = [futures[page].exception() for page in pages]
        except BaseException:
            self._cancel.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            progress.close()
        if failures := [str(error) for error in errors if isinstance(error, BuildError)]:
            raise BuildError("\n\n".join(failures))
        return {page: futures[page].result() for page in pages}

    def _run_one(
        self,
        page: Page,
        notebook: nbformat.NotebookNode,
        environment: Mapping[str, str] | None,
        context: str,
        progress: _Progress,
    ) -> Execution:
        key = fingerprint(page, [cell.source for cell in _code_cells(notebook)], self._library + context)
        saved = self.out / "executed" / f"{page.name}.ipynb"
        result = None if self.force else _load(saved, key)
        if result:
            progress.report(page.name, "unchanged")
        else:
            progress.report(page.name, f"running {len(notebook.cells)} cells")
            try:
                result = execute(
                    page.name,
                    notebook,
                    page.path.parent,
                    timeout=self.timeout,
                    environment=environment,
                    progress=lambda done: progress.advance(page.name, done),
                    cancel=self._cancel,
                )
            except NotebookError as error:
                _save(saved, error.notebook or notebook, {})
                progress.report(page.name, f"FAILED; its outputs so far are in {saved}")
                raise
            _save(saved, result.notebook, {"fingerprint": key, "record": result.record})
            cost = "{seconds:.0f} s ({cpu_seconds:.0f} s of CPU), {peak_megabytes} MB".format(**result.record)
            progress.report(page.name, f"done in {cost}")
        for warning in result.record["warnings"]:
            progress.report(page.name, warning)
        progress.advance(page.name, len(notebook.cells))
        # The outputs go into today's notebook, so that edited prose needs no new run.
        for cell, executed in zip(_code_cells(notebook), _code_cells(result.notebook), strict=True):
            cell.outputs, cell.execution_count = executed.outputs, executed.execution_count
        notebook.metadata.language_info = result.notebook.metadata.language_info
        return Execution(notebook, result.record)


def _save(path: Path, notebook: nbformat.NotebookNode, stamp: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({**notebook, "metadata": {**notebook.metadata, "mmo": stamp}}), "utf-8")


def _load(path: Path, key: str) -> Execution | None:
    try:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        stamp = notebook["metadata"]["mmo"]
        if stamp["fingerprint"] == key:
            return Execution(nbformat.from_dict(notebook), stamp["record"])
    except (OSError, ValueError, KeyError, TypeError):
        pass  # missing, failed or damaged: run it again
    return None
