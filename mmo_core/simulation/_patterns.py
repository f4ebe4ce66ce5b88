"""Patterns of large and small oscillations, such as ``2^1 1^1``: their text, and their standard form."""

import re
from collections.abc import Sequence

Blocks = tuple[tuple[int, int], ...]
_BLOCK = re.compile(r"([0-9]{1,6})\^\{?([0-9]{1,6})\}?")


def read_blocks(text: str) -> Blocks:
    """The pairs (L, s) as they are written; none unless all of the text is a pattern."""
    found = [_BLOCK.fullmatch(word) for word in text.split()]
    return tuple((int(match[1]), int(match[2])) for match in found if match) if all(found) else ()


def typeset_blocks(blocks: Blocks) -> str:
    return "$" + r"\,".join(f"{large}^{{{small}}}" for large, small in blocks) + "$"


def shortest_blocks(counts: Sequence[int]) -> Blocks:
    """The shortest pattern of a cyclic sequence of counts after each spike, in its greatest rotation."""
    cycle = list(counts)
    length = next(
        n for n in range(1, len(cycle) + 1) if len(cycle) % n == 0 and cycle == cycle[n:] + cycle[:n]
    )
    ends = [i for i in range(length) if cycle[i]]
    if not ends:
        return ((1, 0),)
    blocks = [(i - before, cycle[i]) for before, i in zip([ends[-1] - length, *ends], ends, strict=False)]
    return max(tuple(blocks[i:] + blocks[:i]) for i in range(len(blocks)))


def same_pattern(first: str, second: str) -> bool:
    """Whether two texts are one pattern, up to rotation and repetition; or else the same words."""
    return _standard(first) == _standard(second)


def _standard(text: str) -> Blocks | str:
    blocks = read_blocks(text)
    if not blocks or not all(large for large, _ in blocks):
        return text
    return shortest_blocks([count for large, small in blocks for count in [0] * (large - 1) + [small]])
