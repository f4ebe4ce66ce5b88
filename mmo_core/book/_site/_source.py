"""The sources of a book: where they are, which pages they hold, and which of those run."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import yaml

from mmo_core.book._site._errors import BuildError

PACKAGE = Path(__file__).resolve().parents[2]
SCORECARD_PAGE = "scorecard"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


@dataclass(frozen=True)
class Page:
    """One page. `document` is its address in the table of contents, such as ``chapters/primer``."""

    document: str
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def runs(self) -> bool:
        """Whether it is a notebook, or Markdown with code cells under a notebook's front matter."""
        if self.path.suffix == ".ipynb":
            return True
        front = re.match(r"---\n(.*?)\n---\n", self.path.read_text(encoding="utf-8"), re.DOTALL)
        return bool(front and re.search(r"^(kernelspec|jupytext|file_format):", front[1], re.MULTILINE))

    def notebook(self) -> nbformat.NotebookNode:
        try:
            text = self.path.read_text(encoding="utf-8")
            if self.path.suffix == ".ipynb":
                notebook = nbformat.reads(text, as_version=4)
            else:
                from myst_nb.core.read import read_myst_markdown_notebook

                notebook = read_myst_markdown_notebook(text)
        except Exception as error:  # the readers raise many kinds, none of which names the file
            raise BuildError(f"{self.path} is not a valid notebook: {error}") from error
        notebook.metadata.kernelspec = nbformat.from_dict(_KERNEL)
        return notebook

    def title(self) -> str:
        if self.runs:
            text = "\n".join(cell.source for cell in self.notebook().cells if cell.cell_type == "markdown")
        else:
            text = self.path.read_text(encoding="utf-8")
        heading = re.search(r"^# +(.+)", text, re.MULTILINE)
        return heading[1].strip() if heading else self.name


def find_book(folder: Path | None = None) -> Path:
    """The book in the given folder; otherwise in the current one, or the one that came with the package."""
    candidates = [folder] if folder else [Path.cwd(), PACKAGE / "book" / "_content", PACKAGE.parent]
    for candidate in candidates:
        if (candidate / "_config.yml").is_file() and (candidate / "chapters").is_dir():
            return candidate.resolve()
    raise BuildError(f"{candidates[0]} is not a book: it needs _config.yml and a folder chapters")


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, yaml.YAMLError) as error:
        raise BuildError(f"cannot read {path}: {error}") from error
    if not isinstance(content, dict):
        raise BuildError(f"{path} must hold a YAML mapping")
    return content


def _without_suffix(name: str) -> str:
    return re.sub(r"\.(md|ipynb)$", "", name)


def listed_documents(contents: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """The pages of a table of contents in order, the front page first, each with its entry."""
    if isinstance(contents, dict):
        yield from ((_without_suffix(contents[key]), contents) for key in ("root", "file") if key in contents)
        contents = list(contents.values())
    if isinstance(contents, list):
        for child in contents:
            yield from listed_documents(child)


def visible_files(folder: Path) -> list[Path]:
    """The files under a folder, but for hidden ones and Python's caches."""
    return [
        file
        for file in folder.rglob("*")
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(folder).parts)
    ]


def _page(book: Path, document: str) -> Page:
    for suffix in (".ipynb", ".md"):
        if (path := book / f"{document}{suffix}").is_file():
            return Page(document, path)
    raise BuildError(f"_toc.yml lists {document}, but there is no such .ipynb or .md file in {book}")


def select_pages(book: Path, names: Sequence[str] = ()) -> list[Page]:
    """Every listed page, or the named ones. A named page need not be in the table of contents yet."""
    if not names:
        return [_page(book, document) for document, _ in listed_documents(read_yaml(book / "_toc.yml"))]
    files = [*sorted(book.glob("docs/*.md")), *sorted(book.glob("chapters/*.md"))]
    files += sorted(book.glob("chapters/*.ipynb"))
    known = {file.stem: f"{file.parent.name}/{file.stem}" for file in files}
    chosen = []
    for name in names:
        address = _without_suffix(name)
        if address not in known and address not in (f"{file.parent.name}/{file.stem}" for file in files):
            nearest = difflib.get_close_matches(Path(address).name, known, n=1)
            hint = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(sorted(known))}"
            raise BuildError(f"there is no chapter {name!r}; {hint}")
        chosen.append(known.get(address, address))
    return [_page(book, document) for document in dict.fromkeys(chosen)]
