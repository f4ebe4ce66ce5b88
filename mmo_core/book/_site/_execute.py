"""Running one notebook in a process of its own, while measuring its time and memory."""

import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
import psutil

from mmo_core.book._record import RECORD_VARIABLE, STATIC_VARIABLE, Notes, read_notes
from mmo_core.book._site._errors import BuildError
from mmo_core.book._site._meter import Meter
from mmo_core.book._site._options import CELL_TIMEOUT
from mmo_core.book._site._process import python_command

_POLL_SECONDS = 0.2
# Chapters run side by side, so threads inside one would only compete.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class NotebookError(BuildError):
    """A notebook failed. `message` is the error's own line, and `notebook` holds the outputs up to it."""

    def __init__(self, place: str, message: str, details: str, notebook: Any) -> None:
        super().__init__(f"{place}: {message}\n{details}".rstrip())
        self.message, self.notebook = message, notebook


@dataclass(frozen=True)
class Execution:
    """An executed notebook, and its record: cost, claims, the trial of its sliders, and its warnings."""

    notebook: nbformat.NotebookNode
    record: dict[str, Any]


def _environment(work: Path, extra: Mapping[str, str]) -> dict[str, str]:
    # A kernel of our own: the user's "python3" may belong to another environment.
    kernel = work / "kernels" / "python3"
    kernel.mkdir(parents=True)
    command = python_command("import runpy; runpy.run_module('ipykernel_launcher', run_name='__main__')")
    command += ["-f", "{connection_file}", "--HistoryManager.enabled=False"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "Python 3"}))
    ours = {STATIC_VARIABLE: "1", RECORD_VARIABLE: str(work / "notes"), "JUPYTER_PATH": str(work)}
    return {**_ONE_THREAD, **os.environ, "TQDM_DISABLE": "1", **ours, **extra}


def _entries(notes: Notes, kind: str) -> list[dict[str, Any]]:
    return [content for entry_kind, content in notes if entry_kind == kind]


def _failure(name: str, notes: Notes, work: Path) -> NotebookError:
    log = (work / "log").read_text(encoding="utf-8", errors="replace")
    failure = (_entries(notes, "failure") or [{"message": "papermill stopped", "details": log}])[0]
    output = work / "output.ipynb"
    notebook = nbformat.read(output, as_version=4) if output.exists() else None
    place = f"{name} failed"
    if started := _entries(notes, "cell"):
        place += f" in cell {started[-1]['index'] + 1} ({started[-1]['opening']})"
    return NotebookError(place, failure["message"], failure["details"], notebook)


def _take_warnings(notebook: nbformat.NotebookNode) -> list[str]:
    """Remove what was written to stderr, which is for the author and not for the page."""
    warnings = []
    for number, cell in enumerate(notebook.cells, 1):
        for output in [output for output in cell.get("outputs", []) if output.get("name") == "stderr"]:
            cell.outputs.remove(output)
            if output.text.strip() and "\r" not in output.text:  # a progress bar redraws its line
                warnings.append(f"cell {number}: {output.text.strip()}")
    return warnings


def execute(
    name: str,
    notebook: nbformat.NotebookNode,
    folder: Path,
    *,
    timeout: int = CELL_TIMEOUT,
    parameters: Mapping[str, Any] | None = None,
    environment: Mapping[str, str] | None = None,
    progress: Callable[[int], None] = lambda _cells_done: None,
    cancel: Event | None = None,
) -> Execution:
    """Run a notebook for a static page, with `folder` as its working directory.

    Raises
    ------
    NotebookError
        Naming the cell that failed or passed the time limit.
    """
    cancel = cancel or Event()
    with tempfile.TemporaryDirectory(prefix="mmo-run-") as temporary:
        work = Path(temporary)
        nbformat.write(notebook, work / "input.ipynb")
        job = {"input_path": str(work / "input.ipynb"), "output_path": str(work / "output.ipynb")}
        options = {"cwd": str(folder), "execution_timeout": timeout, "start_timeout": 300}
        (work / "job").write_text(json.dumps({**job, **options, "parameters": dict(parameters or {})}))
        with open(work / "job") as stdin, open(work / "log", "w") as log:
            runner = subprocess.Popen(
                python_command(f"from {__package__}._papermill import main; main()", "-P"),
                stdin=stdin,
                stdout=log,
                stderr=log,
                env=_environment(work, environment or {}),
            )
        meter = Meter(runner.pid)
        try:
            while runner.poll() is None:
                if cancel.wait(_POLL_SECONDS):
                    raise BuildError(f"{name} was interrupted")
                meter.sample()
                if started := _entries(read_notes(work / "notes"), "cell"):
                    progress(started[-1]["index"])
        finally:
            for process in meter.descendants():
                with contextlib.suppress(psutil.Error):
                    process.kill()
            runner.kill()
            runner.wait()
        notes = read_notes(work / "notes")
        if not _entries(notes, "done"):
            raise _failure(name, notes, work)
        executed = nbformat.read(work / "output.ipynb", as_version=4)
    claims = [(kind, content) for kind, content in notes if kind in ("unfinished", "summary")]
    if claims and claims[-1][0] == "unfinished":
        raise NotebookError(f"{name} failed", "its claims must end with chapter.summary()", "", executed)
    record = {
        **meter.cost(),
        "summary": claims[-1][1] if claims else None,
        "numbers": _entries(notes, "number"),
        "sliders": _entries(notes, "slider"),
        "warnings": _take_warnings(executed),
    }
    return Execution(executed, record)
