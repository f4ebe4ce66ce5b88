"""Room for the steps of a run, which the compiled integrator fills."""

import numpy as np

from mmo_core.simulation._steps import Steps

# The integrator returns whenever its room is full, which is what lets Ctrl-C through.
_FIRST_PIECE, _LARGEST_PIECE = 1024, 16_384  # steps
_MOST_VALUES_A_PIECE = 2**17


class Store:
    """The arrays of `Steps`, of which the first `count` entries are in use."""

    def __init__(self, variables: int, wanted: int = _FIRST_PIECE) -> None:
        self._largest = min(_LARGEST_PIECE, _MOST_VALUES_A_PIECE // variables)
        size = min(wanted, self._largest)
        self.times, self.rows = np.empty((size, 2)), np.empty((size, 5, variables))
        self.count = 0
        self.resets: list[int] = []

    def hold(self, t: float, t_next: float, state: np.ndarray) -> None:
        """Add a step in which the state does not move."""
        self.times[self.count] = t, t_next
        self.rows[self.count, :2], self.rows[self.count, 2:] = state, 0.0
        self.count += 1

    def grow(self) -> None:
        self._resize(self.count + max(min(self.count, self._largest), self.count // 8))

    def steps(self) -> Steps:
        """After this the store must not grow, since the result shares its memory."""
        # A block that keeps its size is reused by the next run, where a trimmed one is too small for that.
        if self.count < len(self.rows) // 2:
            self._resize(self.count)
        return Steps(self.times[: self.count], self.rows[: self.count], np.array(self.resets, dtype=int))

    def _resize(self, size: int) -> None:
        """In place, so that a run is never held twice."""
        for array in (self.times, self.rows):
            array.flags.writeable = False  # or NumPy would fill the new part with zeros
            array.resize((size, *array.shape[1:]), refcheck=False)
            array.flags.writeable = True
