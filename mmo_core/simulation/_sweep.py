"""Call a function at many values, on every core or on the user's executor."""

import contextlib
import functools
import math
import pickle
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
from tqdm import tqdm

from mmo_core.equations._checks import whole_number
from mmo_core.equations._errors import ModelError
from mmo_core.simulation._cores import usable_cores
from mmo_core.simulation._workers import Fault, attempt, fault_from, inside_worker, on_workers

_MOST_TASKS = 1024


@dataclass(frozen=True, eq=False)
class SweepFailure:
    """What `sweep` returns for a point that failed. It is false in an ``if``.

    Attributes
    ----------
    value
        The point.
    reason
        The error's type and message.
    traceback
        Where it was raised, as text.
    """

    value: Any
    reason: str
    traceback: str = field(default="", repr=False)

    def __bool__(self) -> bool:
        return False


def sweep(
    function: Callable[[Any], Any],
    values: Iterable[Any],
    executor: futures.Executor | None = None,
    *,
    workers: int | None = None,
    progress: bool = True,
) -> list[Any]:
    """``[function(value) for value in values]``, in parallel, carrying on past points that fail.

    Parameters
    ----------
    function
        Any function of one argument, a lambda included. It runs in other processes, so it should return what
        it finds rather than store it.
    values
        The points. For a grid, pass ``itertools.product(...)`` and unpack the tuple in `function`.
    executor
        Any `concurrent.futures.Executor`, or a Dask client. It is left running.
    workers
        How many processes to use when there is no `executor`; by default, one for each core that this process
        may use. With 1, the points run in this process.
    progress
        Whether to show a progress bar, and afterwards a line on any failures.

    Returns
    -------
    list
        The results, in the order of `values`, with a `SweepFailure` in place of each point that failed.
    """
    if not callable(function):
        raise ModelError(f"sweep(function, values) needs a function first, not {function!r:.60}.")
    try:
        source = iter(values)
    except TypeError:
        raise ModelError(
            f"values must be a list, an array or another iterable, not {values!r:.60}."
        ) from None
    points = list(source)
    results: list[Any] = [None] * len(points)
    outcomes = _outcomes(function, points, executor, workers)
    # Left unset, `disable` follows TQDM_DISABLE, which the book's build sets.
    silence = {} if progress else {"disable": True}
    bar = tqdm(total=len(points), desc="sweep", unit=" points", delay=0.5, leave=False, **silence)
    failed = 0
    with bar, contextlib.closing(outcomes):
        for index, outcome in outcomes:
            if isinstance(outcome, Fault):
                outcome, failed = SweepFailure(points[index], *outcome), failed + 1
                bar.set_postfix(failed=failed, refresh=False)
            results[index] = outcome
            bar.update()
        shown = not bar.disable
    if failed and shown:
        first = next(result for result in results if isinstance(result, SweepFailure))
        note = f"sweep: {failed} of {len(points)} points failed; at {first.value!s:.60}, {first.reason}"
        print(note, file=sys.stderr)
    return results


def _outcomes(
    function: Callable[[Any], Any], points: list[Any], executor: Any, workers: int | None
) -> Generator[tuple[int, Any], None, None]:
    if workers is not None:
        workers = whole_number(workers, "workers")
    if executor is not None:
        if workers is not None:
            raise ModelError("Give either executor or workers: an executor has workers of its own.")
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise ModelError(f"executor must be a running concurrent.futures executor, not {executor!r:.80}.")
        return _on_executor(function, points, executor)
    count = 1 if inside_worker() else min(workers or usable_cores(), len(points))
    if count > 1:
        return on_workers(function, points, count)
    return ((index, attempt(function, point)) for index, point in enumerate(points))


class _Portable:
    """A function that plain `pickle` can send, even a lambda. It is serialised once, and only if need be."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __call__(self, value: Any) -> Any:
        return self._function(value)

    @functools.cached_property
    def _serialised(self) -> bytes:
        return cloudpickle.dumps(self._function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._serialised,)


@functools.lru_cache(maxsize=1)
def _restore(serialised: bytes) -> Callable[[Any], Any]:
    return pickle.loads(serialised)


def _attempt_all(function: Callable[[Any], Any], points: Sequence[Any], _first: int) -> list[Any]:
    """`_first` keeps equal batches apart for an executor that merges identical calls."""
    return [attempt(function, point) for point in points]


def _on_executor(
    function: Callable[[Any], Any], points: list[Any], executor: futures.Executor
) -> Generator[tuple[int, Any], None, None]:
    portable, size = _Portable(function), math.ceil(len(points) / _MOST_TASKS) or 1
    waiting = [range(len(points))[first : first + size] for first in range(0, len(points), size)]
    running: dict[futures.Future[list[Any]], range] = {}
    accepted = False
    try:
        while waiting:
            for batch in waiting:
                try:
                    future = executor.submit(_attempt_all, portable, [points[i] for i in batch], batch.start)
                    running[future], accepted = batch, True
                except Exception as error:
                    if not accepted:  # There is no result to save yet, and the executor is of no use.
                        raise
                    yield from ((index, fault_from(error)) for index in batch)
            waiting = []
            for future in futures.as_completed(running):
                batch = running.pop(future)
                try:
                    outcomes = future.result()
                except Exception as error:
                    if len(batch) > 1:  # Find which point is to blame.
                        waiting += [range(index, index + 1) for index in batch]
                        continue
                    outcomes = [fault_from(error)]
                yield from zip(batch, outcomes, strict=True)
    finally:
        for future in running:
            future.cancel()
