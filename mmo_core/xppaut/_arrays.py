"""XPPAUT's arrays, which are text: ``x[1..3]'=-x[j]`` stands for three lines, about x1, x2 and x3."""

import operator
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from mmo_core.equations._model import MOST_EQUATIONS
from mmo_core.xppaut._lines import BLOCK_END, LARGEST_FILE, Line

_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_INDEX = re.compile(r"(\d{1,9})|j(?:([-+*])(\d{1,9}))?")
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
# Brackets mean something else in these, or are never read.
_LEFT_ALONE = re.compile(r"@|(?:set|only|b|bdry|bndry)\s+[^=\s(']|.*\bint\s*\[", re.IGNORECASE)


def _indices(found: re.Match[str], line: Line) -> range:
    first, last = int(found[1]), int(found[2])
    if abs(last - first) >= MOST_EQUATIONS:
        raise line.error(f"the array is too long; the limit is {MOST_EQUATIONS} declarations.")
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _member(line: Line, j: int | None) -> Line:
    def text(bracket: re.Match[str]) -> str:
        index = _INDEX.fullmatch(bracket[1])
        if not index:
            raise line.error(
                f"an index is [j], [j+n], [j-n], [j*n] or [n]; XPPAUT misreads {bracket[0]:.40}."
            )
        if index[1]:
            return str(int(index[1]))
        if j is None:
            raise line.error("[j] needs a range, such as x[1..9], or a block that begins with %[1..9].")
        return str(_OPERATIONS[index[2]](j, int(index[3])) if index[2] else j)

    if _LEFT_ALONE.match(line.code):
        return line
    return replace(line, code=re.sub(r"\[([^][]*)\]", text, line.code), in_array=j is not None)


def _members(line: Line, following: Iterator[Line]) -> Iterator[Line]:
    found = None if _LEFT_ALONE.match(line.code) else _RANGE.search(line.code)
    if not found:
        yield _member(line, None)
        return
    body = [replace(line, code=_RANGE.sub("[j]", line.code, count=1))]
    if line.code.startswith("%"):
        body = []
        for inner in following:
            if inner.code.startswith(BLOCK_END):
                break
            body.append(inner)
        else:
            raise line.error("this block has no end. Close it with a line that begins with %.")
    yield from (_member(inner, j) for j in _indices(found, line) for inner in body)


def expanded(lines: Iterable[Line]) -> Iterator[Line]:
    remaining, size = iter(lines), 0
    for line in remaining:
        for member in () if line.code == BLOCK_END else _members(line, remaining):
            size += len(member.code)
            if size > LARGEST_FILE:
                raise line.error(f"with its arrays written out, the file passes {LARGEST_FILE:,} characters.")
            yield member
