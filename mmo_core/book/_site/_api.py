"""The API reference: every public name of a package, and the classes that its functions return."""

import inspect
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import nested_parse_with_titles

_SECTIONS = {"equations": "Models", "simulation": "Simulation", "book": "Writing a chapter"}


def _annotations(item: Any) -> Iterator[tuple[Any, str]]:
    """What a function returns, or a class hands out, each with the module that names it."""
    if inspect.isclass(item):
        for base in item.__mro__[:-1]:
            for name, annotation in inspect.get_annotations(base).items():
                if not name.startswith("_"):
                    yield annotation, base.__module__
            for name, member in vars(base).items():
                if not name.startswith("_") or name in ("__call__", "__getitem__"):
                    function = getattr(member, "fget", None) or getattr(member, "func", member)
                    if inspect.isfunction(function):
                        yield from _annotations(function)
    elif inspect.isfunction(item):
        yield item.__annotations__.get("return"), item.__module__


def _classes_in(annotation: Any, module: str, package: str) -> Iterator[type]:
    # By name, because annotations may be text, or name classes imported only for the type checker.
    text = annotation if isinstance(annotation, str) else repr(annotation)
    loaded = [name for name in sorted(sys.modules) if name.startswith(f"{package}.")]
    for home, name in re.findall(r"(?:([\w.]+)\.)?\b([A-Z]\w*)", text):
        for candidate in [home] if home else [module, *loaded]:
            found = getattr(sys.modules.get(candidate), "__dict__", {}).get(name)
            if inspect.isclass(found):
                if found.__module__.startswith(f"{package}."):
                    yield found
                break


def result_classes(public: list[Any], package: str) -> list[type]:
    """The package's classes that can be reached from its public names, other than those names."""
    seen = list(public)
    for item in seen:  # grows as it goes
        for annotation, module in _annotations(item):
            for found in _classes_in(annotation, module, package):
                if found not in seen:
                    seen.append(found)
    return seen[len(public) :]


def _entry(item: Any, name: str) -> list[str]:
    if inspect.isfunction(item):
        return [f".. autofunction:: {name}", ""]
    if not inspect.isclass(item):
        return [f".. py:data:: {name}", "", "   Keys: " + ", ".join(f"``{key}``" for key in item) + ".", ""]
    if issubclass(item, BaseException):
        return [f".. autoexception:: {name}", "   :show-inheritance:", ""]
    members = ["   :members:", "   :inherited-members: object, tuple, Sequence, Mapping"]
    return [f".. autoclass:: {name}", *members, "   :special-members: __call__", ""]


def _heading(item: Any, package: str) -> str:
    parts = getattr(item, "__module__", package).split(".")
    part = parts[1] if len(parts) > 1 else ""
    return _SECTIONS.get(part, part.capitalize())


class ApiReference(SphinxDirective):
    """``.. mmo-api:: PACKAGE`` documents the names in the package's ``__all__``, by subpackage."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        package = self.arguments[0]
        module = import_module(package)
        public = {}
        for name in module.__all__:
            try:
                public[name] = getattr(module, name)
            except (ImportError, AttributeError) as error:
                logging.getLogger(__name__).warning(f"cannot import {package}.{name}: {error}")
        sections: dict[str, list[str]] = {}
        for name, item in public.items():
            sections.setdefault(_heading(item, package), []).extend(_entry(item, f"{package}.{name}"))
        for result in result_classes(list(public.values()), package):
            # The empty signature: results are handed out, never constructed by the user.
            entry = _entry(result, f"{result.__module__}.{result.__name__}()")
            sections.setdefault(f"Results: {_heading(result, package).lower()}", []).extend(entry)
        lines = [line for title, body in sections.items() for line in [title, "-" * len(title), "", *body]]
        holder = nodes.section()
        holder.document = self.state.document
        nested_parse_with_titles(self.state, StringList(lines, source=f"API of {package}"), holder)
        return holder.children
