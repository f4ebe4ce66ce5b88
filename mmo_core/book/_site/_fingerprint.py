"""What a chapter's outputs depend on, as one hash, so that a second build can skip it."""

import ast
import hashlib
import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from mmo_core.book._numbering import CITATION
from mmo_core.book._site._source import PACKAGE, Page, visible_files

_PACKAGES = ["mmo-core", "numpy", "scipy", "sympy", "numba", "matplotlib", "plotly", "ipywidgets"]
_PACKAGES += ["papermill", "jupyter-book"]
_NOT_DATA = (".py", ".pyc", ".ipynb", ".md", ".bib")


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages that compute and draw."""
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _PACKAGES}}


def _hash_files(files: Iterable[Path], base: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(files):
        digest.update(f"\0{file.relative_to(base).as_posix()}\0".encode() + file.read_bytes())
    return digest.hexdigest()


def library_fingerprint() -> str:
    """A hash of the library's source and the versions under it."""
    files = [file for file in PACKAGE.rglob("*.py") if "_content" not in file.relative_to(PACKAGE).parts]
    files += [file for file in PACKAGE.glob("book/_lab/*.*") if file.suffix != ".py"]  # these go into outputs
    return _hash_files(files, PACKAGE) + repr(versions())


def _imported_names(source: str) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for dotted in [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]:
                names.update(dotted.split("."))
    return names


def _local_modules(code: list[str], folder: Path) -> set[Path]:
    """The modules beside a notebook that it imports, directly or through one another."""
    modules = set(folder.rglob("*.py"))
    used = {module for module in modules if module.name == "__init__.py"}
    pending = [*code, *(module.read_text(encoding="utf-8") for module in used)]
    while pending:
        try:
            names = _imported_names(pending.pop())
        except SyntaxError:  # such as an IPython magic, which could import anything
            return modules
        found = {module for module in modules - used if module.stem in names}
        used |= found
        pending += [module.read_text(encoding="utf-8") for module in found]
    return used


def fingerprint(page: Page, code: list[str], context: str) -> str:
    """A hash of a page's code cells, its drawing modules, the data files beside it, and the context."""
    folder = page.path.parent
    data = {file for file in visible_files(folder) if file.suffix not in _NOT_DATA}
    uncounted = [CITATION.sub(r"\1#\2", source) for source in code]  # the build fills in these numbers
    files = _hash_files(_local_modules(code, folder) | data, folder)
    return hashlib.sha256(repr([uncounted, files, context]).encode()).hexdigest()
