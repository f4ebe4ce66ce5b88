"""LU factors of shift*I - J that hold only the entries which the equations can make other than 0.

The pivots are the diagonal's, in an order fixed in advance. No row is then mixed into another for its size,
which keeps small variables exact. A poor pivot shows in the error of the step, and a shorter step cures it.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmo_core.equations._native import kernel_part


class Pattern(NamedTuple):
    """Row i has the entries from starts[i] to starts[i + 1], in the order of elimination."""

    order: np.ndarray
    starts: np.ndarray
    diagonal: np.ndarray
    columns: np.ndarray


def pattern_of(places: Iterable[tuple[int, int]], n: int) -> Pattern:
    """Eliminate next whichever variable can fill in fewest entries (Markowitz's rule)."""
    rows, users = ([set[int]() for _ in range(n)] for _ in range(2))
    for i, j in places:
        rows[i].add(j)
        users[j].add(i)
    # Among equals, one whose rate does not depend on itself waits: at a long step its pivot would be tiny.
    lacks_pivot = [i not in rows[i] for i in range(n)]
    for i in range(n):
        rows[i].discard(i)
        users[i].discard(i)

    def priority(i: int) -> tuple[int, bool, int]:
        return len(rows[i]) * len(users[i]), lacks_pivot[i], -i

    rank: dict[int, int] = {}
    lower: list[list[int]] = [[] for _ in range(n)]
    waiting = sorted(map(priority, range(n)))
    while waiting:
        entry = heapq.heappop(waiting)
        if (k := -entry[-1]) in rank or entry != priority(k):
            continue
        rank[k] = len(rank)
        for i in users[k]:
            rows[i] = (rows[i] | rows[k]) - {i, k}
            lower[i].append(k)
        for j in rows[k]:
            users[j] = (users[j] | users[k]) - {j, k}
        for i in rows[k] | users[k]:
            heapq.heappush(waiting, priority(i))
    columns = [[*lower[i], i, *sorted(rows[i], key=rank.__getitem__)] for i in range(n)]
    starts = np.cumsum([0, *map(len, columns)])
    arrays = list(rank), starts, starts[:-1] + list(map(len, lower)), np.concatenate(columns)
    return Pattern(*(np.array(array, dtype=np.uint32) for array in arrays))


@kernel_part
def factorise(
    pattern: Pattern, jacobian: np.ndarray, shift: complex, factors: np.ndarray, row: np.ndarray
) -> None:
    """The diagonal of `factors` gets the reciprocals of the pivots. `row` is room to work in."""
    order, starts, diagonal, columns = pattern
    for i in order:
        for e in range(starts[i], starts[i + 1]):
            row[columns[e]] = -jacobian[e]
        row[i] += shift
        for e in range(starts[i], diagonal[i]):
            j = columns[e]
            factors[e] = multiple = row[j] * factors[diagonal[j]]
            for f in range(diagonal[j] + 1, starts[j + 1]):
                row[columns[f]] -= multiple * factors[f]
        factors[diagonal[i]] = 1.0 / row[i]
        for e in range(diagonal[i] + 1, starts[i + 1]):
            factors[e] = row[columns[e]]


@kernel_part
def substitute(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Turn a right-hand side into the solution."""
    order, starts, diagonal, columns = pattern
    for i in order:
        total = x[i]
        for e in range(starts[i], diagonal[i]):
            total -= factors[e] * x[columns[e]]
        x[i] = total
    for position in range(len(order) - 1, -1, -1):
        i = order[position]
        total = x[i]
        for e in range(diagonal[i] + 1, starts[i + 1]):
            total -= factors[e] * x[columns[e]]
        x[i] = total * factors[diagonal[i]]
