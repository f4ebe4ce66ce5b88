"""Where an orbit of the reduced flow sees its sheet stop attracting without a fold."""

import numpy as np
import scipy

from mmo_core.geometry._newton import least_singular_values, unit_rows
from mmo_core.geometry._slow_fast import SlowFast
from mmo_core.simulation._steps import Places, Steps

_FINEST_BAND = 1e-3  # the stability of a sheet is tested at least this often, as a share of the box
_ROUNDED_CORNER = 1e-3  # how far rounding may carry an orbit from the crossing of two sheets


def close_places(geometry: SlowFast, steps: Steps, least: int = 1) -> np.ndarray:
    """Return step numbers with fractions, at least `least` to a step, that are close together in the box."""
    # The reduced flow does not feel the stability of its sheet, so one step can cross a whole unstable band.
    lengths = np.abs((steps.rows[:, 1] - steps.rows[:, 0])[:, :-1] / geometry.width).max(axis=1)
    return subdivided(least + np.floor(lengths / _FINEST_BAND))


def subdivided(parts: np.ndarray) -> np.ndarray:
    """Return step numbers with fractions, from 0 to the last end, that cut each step into its `parts`."""
    marks = np.append(0, np.cumsum(parts))
    return np.interp(np.arange(marks[-1] + 1), marks, np.arange(len(marks)))


def states_at(steps: Steps, places: np.ndarray) -> np.ndarray:
    step = np.minimum(places.astype(int), len(steps.rows) - 1)
    return steps.state(Places(step, places - step)).T


def until_hopf(geometry: SlowFast, steps: Steps) -> np.ndarray | None:
    """Return the states up to the first Hopf point of the fast variables, if these steps hold one."""

    def growth(places: np.ndarray | float) -> np.ndarray:
        return geometry.layer_growth(states_at(steps, np.atleast_1d(places))[:, :-1] / geometry.width)[:, -2]

    places = close_places(geometry, steps)
    rates = growth(places)
    before, after = np.append(rates[1], rates[:-1]), np.append(rates[1:], rates[-2])
    grazes = (rates >= np.maximum(before, after)) & (2 * rates - np.minimum(before, after) > 0)
    for i in np.flatnonzero((rates > 0) | grazes).tolist():
        low, high = places[max(i - 1, 0)], places[i]
        if rates[i] <= 0:
            bounds = low, places[min(i + 1, len(places) - 1)]
            high = scipy.optimize.minimize_scalar(lambda place: -growth(place)[0], bounds=bounds).x
        if growth(high)[0] > 0:
            if growth(low)[0] < 0:
                low = scipy.optimize.brentq(lambda place: growth(place)[0], low, high)
            return states_at(steps, np.append(np.arange(1, low), low))
    return None


def is_hopf(geometry: SlowFast, point: np.ndarray) -> bool:
    """Say whether it is a complex pair that changes sides at this point."""
    (values,) = geometry.layer_eigenvalues(point[None])
    critical = values[np.argmin(np.abs(values.real))]
    return bool(abs(critical.imag) > 1e3 * abs(critical.real))


def first_crossing(geometry: SlowFast, points: np.ndarray) -> tuple[int, np.ndarray] | None:
    """Return the index of the point at which an orbit first meets another sheet, and the meeting itself.

    The desingularised flow is at rest there, but rounding can take it round the corner on to that sheet.
    So every close approach to a loss of rank in the Jacobian of f is tried, and not only the last point.
    """
    tried = np.append(np.arange(0, len(points) - 1, 8), len(points) - 1)  # steps crowd at a crossing
    least = least_singular_values(unit_rows(geometry.manifold(points[tried])[1], (0, 2)))
    low = least < 0.1 * np.maximum.accumulate(least)
    dips = low & (least <= np.append(least[1:], np.inf)) & (least < np.append(0, least[:-1]))
    dips[-1] |= np.ptp(points[tried], axis=0).max() < _ROUNDED_CORNER  # too short to have been any higher
    for i in tried[dips].tolist():
        if abs(geometry.distance_to_fold(points[i : i + 1])[0]) < _ROUNDED_CORNER:
            meeting = geometry.onto_fold(points[i])
            if (
                np.linalg.norm(meeting - points[i]) < _ROUNDED_CORNER
                and geometry.sheets_cross(meeting[None])[0]
            ):
                return i, meeting
    return None
