"""The library's two errors, and the words that their messages share."""

import difflib
from collections.abc import Iterable, Mapping


class ModelError(ValueError):
    """A model, or a name or value given with it, is not valid."""


class SolverError(RuntimeError):
    """A computation failed. The message says where, and what to change."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in reversed(names)}
    nearest = difflib.get_close_matches(str(name)[:100].lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listing = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return ModelError(f"Unknown {kind} {name!r:.100}.{hint} Known: {listing or 'none'}.")


def describe(point: Mapping[str, float]) -> str:
    """A point, for a message or a repr."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
