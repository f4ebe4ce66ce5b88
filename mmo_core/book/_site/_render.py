"""Jupyter Book's part: from executed notebooks to HTML, in a staging folder."""

import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml

from mmo_core.book._site._citations import Citations
from mmo_core.book._site._errors import BuildError
from mmo_core.book._site._execute import Execution
from mmo_core.book._site._lesson import audit_name, audit_page, for_the_page
from mmo_core.book._site._process import python_command
from mmo_core.book._site._repository import Repository
from mmo_core.book._site._source import SCORECARD_PAGE, Page, listed_documents, read_yaml, visible_files

_FRONT_PAGE = "chapters/index"


def _configuration(book: Path, repository: Repository | None, settings: dict[str, Any]) -> dict[str, Any]:
    config = read_yaml(book / "_config.yml")
    config["execute"] = {"execute_notebooks": "off"}
    sphinx = config.setdefault("sphinx", {})
    sphinx["extra_extensions"] = [*sphinx.get("extra_extensions", []), f"{__package__}._sphinx"]
    sphinx["config"] = {**sphinx.get("config", {}), **settings}
    config.setdefault("html", {})["use_repository_button"] = repository is not None
    if repository:
        config["repository"] = {"url": repository.url, "branch": repository.branch}
        sphinx["config"]["mmo_repository"] = repository.url
    else:
        config["repository"], config["launch_buttons"] = {"url": ""}, {"binderhub_url": ""}
    return config


def _partial_contents(stage: Path, pages: Sequence[Page]) -> dict[str, Any]:
    """A table of contents for the chosen pages alone. Stages a front page and a bibliography for them."""
    documents = [page.document for page in pages if page.document != _FRONT_PAGE]
    text = "".join(page.path.read_text(encoding="utf-8") for page in pages)
    if ("{cite" in text or "bibliography.md#" in text) and "{bibliography}" not in text:
        (stage / "cited.md").write_text("# Bibliography\n\n```{bibliography}\n```\n")
        documents.append("cited")
    if all(page.document != _FRONT_PAGE for page in pages):
        (stage / "chapters").mkdir(exist_ok=True)
        (stage / f"{_FRONT_PAGE}.md").write_text(
            "# Contents\n\nThis build holds part of the book. `mmo-book build` makes all of it.\n\n"
            "```{tableofcontents}\n```\n"
        )
    contents = {"chapters": [{"file": document} for document in documents]} if documents else {}
    return {"format": "jb-book", "root": _FRONT_PAGE, **contents}


def _stage(
    book: Path, stage: Path, pages: Sequence[Page], executed: Mapping[Page, Execution], partial: bool
) -> None:
    for file in [*visible_files(book / "chapters"), *visible_files(book / "docs")]:
        if file.suffix not in (".ipynb", ".md"):
            target = stage / file.relative_to(book)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
    citations, audits = Citations(executed, partial=partial), {}
    for page in pages:
        target = stage / page.path.relative_to(book)
        target.parent.mkdir(parents=True, exist_ok=True)
        if page not in executed:
            text = page.path.read_text(encoding="utf-8")
            target.write_text(citations.linked(text, page) if "chapters/" in page.document else text, "utf-8")
            continue
        nbformat.write(for_the_page(page, executed[page].notebook, citations), target.with_suffix(".ipynb"))
        if name := audit_name(page, executed[page]):
            target.with_name(f"{name}.md").write_text(audit_page(page, executed[page], citations), "utf-8")
            audits[page.document] = page.document.removesuffix(page.name) + name
    contents = _partial_contents(stage, pages) if partial else read_yaml(book / "_toc.yml")
    for document, entry in list(listed_documents(contents)):
        if document in audits and "file" in entry:
            entry.setdefault("sections", []).append({"file": audits[document], "title": "Audit"})
    (stage / "_toc.yml").write_text(yaml.safe_dump(contents), encoding="utf-8")


def render(
    book: Path,
    work: Path,
    pages: Sequence[Page],
    executed: Mapping[Page, Execution],
    *,
    partial: bool,
    repository: Repository | None,
    jobs: int,
) -> Path:
    """Build the pages inside `work`, with warnings as errors, and return the folder of HTML."""
    stage = work / "stage"
    _stage(book, stage, pages, executed, partial)
    # Binder has no .ipynb to open for a Markdown page, and no run to show on the scorecard.
    no_binder = [
        page.document for page in executed if page.path.suffix == ".md" or page.name == SCORECARD_PAGE
    ]
    settings = {"mmo_partial": partial, "mmo_without_binder": no_binder, "mmo_jobs": jobs}
    config = _configuration(book, repository, settings)
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    # This package comes first, because it shortens the import of nbformat.
    command = python_command(f"import {__package__}; from jupyter_book.cli.main import main; main()", "-P")
    command += ["build", "-W", "--keep-going", "-q", str(stage), "--path-output", str(work)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    messages = re.sub(r"\x1b\[[\d;]*m", "", result.stderr).replace(f"{stage}/", "").strip()
    if result.returncode:
        # Sphinx's own messages come first; Jupyter Book then adds a traceback that says nothing more.
        problems = messages.split("Traceback (most recent call last):")[0].strip()
        raise BuildError(f"Jupyter Book found problems:\n{problems or messages or result.stdout}")
    if messages:
        print(messages)
    return work / "_build" / "html"
