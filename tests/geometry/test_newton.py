"""Newton's method from many starts, against NumPy's linear algebra."""

import numpy as np
import pytest

from mmo_core.geometry._newton import solve


def linear(matrix, target):
    return lambda points: (points @ matrix.T - target, np.tile(matrix, (len(points), 1, 1)))


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 3), (3, 5), (4, 4), (7, 7)])
def test_one_step_is_the_shortest_that_solves_linear_equations(rows, columns):
    random = np.random.default_rng(rows)
    matrix = random.normal(size=(rows, columns)) * 10.0 ** random.integers(-9, 9, (rows, 1))
    matrix[0, 0] *= columns == 1  # so that rows must be exchanged
    target = matrix @ random.uniform(-0.05, 0.05, columns)
    (point,), (solved,) = solve(linear(matrix, target), np.zeros((1, columns)), iterations=1)
    sizes = np.abs(matrix).max(axis=1)
    assert solved and point == pytest.approx(np.linalg.lstsq(matrix / sizes[:, None], target / sizes)[0])


def test_bad_starts_leave_the_others_alone():
    def equations(points):
        x, y = points.T
        jacobian = np.array([[2 * x, 0 * x], [0 * y, 0.5 / np.sqrt(y)]]).transpose(2, 0, 1)
        return np.column_stack([x**2 - 0.25, np.sqrt(y) - 0.5]), jacobian

    singular, undefined, leaves, good = [0, 0.3], [0.4, -1], [-0.1, 0.3], [0.4, 0.3]
    box = np.full(2, -0.3), np.ones(2)
    points, solved = solve(equations, np.array([singular, undefined, leaves, good]), within=box)
    assert solved.tolist() == [False, False, False, True] and points[-1] == pytest.approx([0.5, 0.25])
