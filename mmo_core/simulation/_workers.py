"""The processes behind `sweep`.

`ProcessPoolExecutor` would not do: it cannot send a lambda, loses every pending point when one worker dies,
and waits for running points after Ctrl-C. On Linux the workers are forked, so they start in milliseconds and
share the code that has been compiled so far.
"""

import contextlib
import math
import multiprocessing
import pickle
import signal
import sys
import time
import traceback
import types
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from mmo_core.equations._errors import ModelError

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_SECONDS_A_BATCH = 0.1


class Fault(NamedTuple):
    """An error as text, which can always be sent between processes."""

    reason: str
    traceback: str = ""


def fault_from(error: BaseException, preface: str = "") -> Fault:
    return Fault(f"{preface}{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def attempt(function: Callable[[Any], Any], value: Any) -> Any:
    try:
        return function(value)
    except (Exception, SystemExit) as error:
        return fault_from(error)


def inside_worker() -> bool:
    """Whether this process is itself a pool's worker, which may not start others."""
    return multiprocessing.current_process().daemon


def _packed(outcome: Any) -> bytes:
    # Plain pickle first: it keeps the identity of a class that a forked worker has inherited.
    with contextlib.suppress(Exception):
        return pickle.dumps(outcome)
    try:
        return cloudpickle.dumps(outcome)
    except Exception as error:
        return pickle.dumps(fault_from(error, "The result cannot be sent between processes. "))


def _serve(connection: Connection, job: Any, inherited: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, by killing its workers.
    for other in inherited:  # Left open, they would hide the parent's death.
        other.close()
    np.random.seed()
    function, points = pickle.loads(job) if isinstance(job, bytes) else job
    with contextlib.suppress(EOFError, OSError):
        while True:
            batch, outcomes, began = connection.recv(), [], time.perf_counter()
            for index in batch:
                outcomes.append(_packed(attempt(function, points[index])))
                if (spent := time.perf_counter() - began) > 2 * _SECONDS_A_BATCH:
                    break  # These points are slower than the last: hand the rest back, to be shared.
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):
                    stream.flush()
            connection.send((outcomes, spent))


@contextlib.contextmanager
def _quiet_start() -> Iterator[None]:
    """Hide the user's script from a spawned worker, which would run it again; hush fork's warning."""
    main = sys.modules["__main__"]
    if START_METHOD == "spawn":
        sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            yield
    finally:
        sys.modules["__main__"] = main


class _Worker:
    def __init__(self, job: Any, others: list[Connection]) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self.connection, theirs = context.Pipe()
        inherited = [self.connection, *others] if START_METHOD == "fork" else []
        self._process = context.Process(target=_serve, args=(theirs, job, inherited), daemon=True)
        with _quiet_start(), theirs:
            self._process.start()
        self.batch: list[int] = []
        self.appetite = 1

    def give(self, batch: list[int]) -> None:
        self.batch = batch
        with contextlib.suppress(OSError):  # A dead worker is noticed when its answer is read.
            self.connection.send(batch)

    def answer(self) -> list[Any]:
        """The outcomes of the batch, or of its first few points."""
        packed, seconds = self.connection.recv()
        self.appetite = max(1, min(4 * len(packed), int(_SECONDS_A_BATCH * len(packed) / (seconds + 1e-9))))
        return [attempt(pickle.loads, outcome) for outcome in packed]

    def stop(self, patience: float = 0.0) -> int:
        self._process.join(patience)
        self._process.kill()
        self._process.join()
        self.connection.close()
        return self._process.exitcode


def _job(function: Callable[[Any], Any], points: list[Any]) -> Any:
    if START_METHOD == "fork":
        return function, points
    try:
        return cloudpickle.dumps((function, points))
    except Exception as error:
        raise ModelError(
            f"The function or its values cannot be sent to another process ({error}). Use workers=1."
        ) from error


def on_workers(
    function: Callable[[Any], Any], points: list[Any], count: int
) -> Generator[tuple[int, Any], None, None]:
    """Each point's index and its result or `Fault`, as they are finished."""
    job, waiting = _job(function, points), deque(range(len(points)))
    suspects: deque[int] = deque()  # Points whose worker died; each is tried again alone.
    workers: dict[Any, _Worker] = {}
    try:
        while waiting or suspects or any(worker.batch for worker in workers.values()):
            while len(workers) < count:
                worker = _Worker(job, list(workers))
                workers[worker.connection] = worker
            for worker in workers.values():
                if not worker.batch and suspects:
                    worker.give([suspects.popleft()])
                elif not worker.batch and waiting:
                    size = min(worker.appetite, math.ceil(len(waiting) / (2 * count)))
                    worker.give([waiting.popleft() for _ in range(size)])
            for connection in wait(list(workers)):
                worker = workers[connection]
                batch, worker.batch = worker.batch, []
                try:
                    outcomes = worker.answer()
                except (EOFError, OSError):
                    code = workers.pop(connection).stop(patience=1.0)
                    if len(batch) == 1:
                        yield batch[0], Fault(f"The worker died (exit code {code}): a crash, or no memory.")
                    else:
                        suspects.extend(batch)
                    continue
                waiting.extendleft(reversed(batch[len(outcomes) :]))
                yield from zip(batch, outcomes, strict=False)
    finally:
        for worker in workers.values():
            worker.stop()
