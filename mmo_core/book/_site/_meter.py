"""What a running notebook costs: all its CPU time, and the memory that one core needs."""

import contextlib
import time

import psutil

_SECONDS_BETWEEN_CENSUSES = 2.0


class Meter:
    """The memory is that of the kernel, plus what its largest worker does not share with it."""

    def __init__(self, runner_pid: int) -> None:
        self._runner = psutil.Process(runner_pid)
        self._began = self._last_census = time.monotonic()
        self._kernel: psutil.Process | None = None
        self._cpu, self._peak = 0.0, 0

    def descendants(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            return list(self._runner.children(recursive=True))
        return []

    def sample(self) -> None:
        with contextlib.suppress(psutil.Error):
            if not (self._kernel and self._kernel.is_running()):
                self._kernel = next(iter(self._runner.children()), None)
            if self._kernel:
                # A worker's time is added to the kernel's when it ends.
                self._cpu = max(self._cpu, sum(self._kernel.cpu_times()[:4]))
                self._peak = max(self._peak, self._kernel.memory_info().rss + self._largest_worker())

    def _largest_worker(self) -> int:
        # Private memory is found by walking through every page, which also holds the worker up.
        if not self._kernel or time.monotonic() - self._last_census < _SECONDS_BETWEEN_CENSUSES:
            return 0
        self._last_census = time.monotonic()
        with contextlib.suppress(psutil.Error):
            if workers := self._kernel.children():
                return int(max(workers, key=lambda worker: worker.memory_info().rss).memory_full_info().uss)
        return 0

    def cost(self) -> dict[str, float]:
        return {
            "seconds": round(time.monotonic() - self._began, 1),
            "cpu_seconds": round(self._cpu, 1),
            "peak_megabytes": round(self._peak / 1e6),
        }
