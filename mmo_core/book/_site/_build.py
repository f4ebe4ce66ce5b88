"""``mmo-book build``: run the notebooks, render the book, and replace the site only if all went well."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mmo_core.book._site._chapters import ChapterRunner
from mmo_core.book._site._citations import Citations
from mmo_core.book._site._errors import BuildError
from mmo_core.book._site._execute import Execution
from mmo_core.book._site._fingerprint import versions
from mmo_core.book._site._lesson import audit_name
from mmo_core.book._site._options import CELL_TIMEOUT
from mmo_core.book._site._render import render
from mmo_core.book._site._repository import find_repository
from mmo_core.book._site._source import SCORECARD_PAGE, Page, find_book, select_pages
from mmo_core.simulation._cores import usable_cores

SCORECARD_VARIABLE = "MMO_SCORECARD"


def _scorecard(executed: Mapping[Page, Execution]) -> dict[str, Any]:
    chapters, audits = {}, {}
    for page, result in executed.items():
        if summary := result.record["summary"]:
            if summary["name"] != page.name:
                raise BuildError(f"{page.path.name} calls its Chapter {summary['name']!r}, not {page.name!r}")
            if audit := audit_name(page, result):
                audits[page.name] = {"title": page.title(), "page": audit, "checks": summary["checks"]}
            if not audit or summary["figures"] or summary["claims"]:
                paper = {key: summary[key] for key in ("figures", "claims")}
                chapters[page.name] = {"title": page.title(), **paper}
    runs = {
        page.name: {
            key: result.record[key] for key in ("seconds", "cpu_seconds", "peak_megabytes", "sliders")
        }
        for page, result in executed.items()
    }
    return {"chapters": chapters, "audits": audits, "runs": runs, "versions": versions()}


def _check_replaceable(site: Path) -> None:
    is_empty_folder = site.is_dir() and not any(site.iterdir())
    if site.exists() and not is_empty_folder and not (site / ".buildinfo").exists():
        raise BuildError(f"{site} exists and is not a built book; move it, or choose another --out")


def _replace(site: Path, new: Path, old: Path) -> None:
    if site.exists():
        site.rename(old)
    try:
        new.rename(site)
    except BaseException:
        if old.exists():
            old.rename(site)
        raise


def build(
    names: Sequence[str] = (),
    *,
    out: Path = Path("_build"),
    source: Path | None = None,
    jobs: int | None = None,
    timeout: int = CELL_TIMEOUT,
    force: bool = False,
    renumber: bool = False,
    repository: str | None = None,
    branch: str | None = None,
) -> Path:
    """Build the named pages, or the whole book, and return the site's folder, ``out/html``."""
    book, out = find_book(source), out.resolve()
    pages = select_pages(book, names)
    address = find_repository(book, repository, branch)
    site = out / "html"
    _check_replaceable(site)
    out.mkdir(parents=True, exist_ok=True)
    runner = ChapterRunner(out, jobs or usable_cores(), timeout, force)
    with tempfile.TemporaryDirectory(prefix=".building-", dir=out) as temporary:
        work = Path(temporary)
        executed = runner.run([page for page in pages if page.runs and page.name != SCORECARD_PAGE])
        scorecard = json.dumps(_scorecard(executed), indent=1)
        (work / "scorecard.json").write_text(scorecard)
        executed |= runner.run(
            [page for page in pages if page.runs and page.name == SCORECARD_PAGE],
            environment={SCORECARD_VARIABLE: str(work / "scorecard.json")},
            context=scorecard,
        )
        if renumber:
            Citations(executed, partial=bool(names)).renumber(pages)
        print("Rendering the pages", flush=True)
        html = render(book, work, pages, executed, partial=bool(names), repository=address, jobs=runner.jobs)
        (work / "scorecard.json").rename(html / "scorecard.json")
        _replace(site, html, work / "previous")
    return site
