import numpy as np
import pytest

import mmo_core as mmo


def _area(surface, names):
    corners = np.column_stack([surface[name] for name in names])[surface.triangles]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2


def test_sheets_and_folds_of_a_cubic(koper):
    manifold = mmo.critical_manifold(koper[0], box=koper[1])
    assert [fold.name for fold in manifold.folds] == ["L-", "L+"]
    for fold, x in zip(manifold.folds, (-1, 1), strict=True):
        assert fold["x"] == pytest.approx(x)
        assert (fold.start["z"], fold.end["z"]) == pytest.approx((-4, 4))
        assert manifold.project(fold.crossings("z", 0.3)[0]) == pytest.approx(
            {**fold.start, "x": -2 * x, "z": 0.3}
        )
    for sheet, area in (manifold.attracting, 32), (manifold.repelling, 16):
        assert -10 * sheet["y"] - sheet["x"] ** 3 + 3 * sheet["x"] + 7 == pytest.approx(0, abs=2e-3)
        assert _area(sheet, "xz") == pytest.approx(area, rel=1e-2)
    assert np.abs(manifold.attracting["x"]).min() == pytest.approx(1)


def test_points_stability_and_projection(koper):
    manifold = mmo.critical_manifold(koper[0], box=koper[1])
    points = manifold.points({"y": 0.7, "z": 0})
    assert [p["x"] for p in points] == pytest.approx([-(3**0.5), 0, 3**0.5], abs=1e-12)
    assert [manifold.stability(p) for p in points] == ["attracting", "repelling", "attracting"]
    assert manifold.stability(manifold.folds[0].start) == "fold"
    for x in (-5, -1e-4, 1e-4, 0.9, 3):
        assert manifold.project({"x": x, "y": 0.7, "z": 0})["x"] == pytest.approx(np.sign(x) * 3**0.5)
    with pytest.raises(mmo.ModelError, match="not on the critical manifold"):
        manifold.stability({"x": 2.5, "y": 0.7, "z": 0})
    with pytest.raises(mmo.ModelError, match="Two values"):
        manifold.points({"y": 0})


def test_a_fibre_that_escapes(normal_form):
    with pytest.raises(mmo.SolverError, match="outside the box"):
        mmo.critical_manifold(normal_form[0], box=normal_form[1]).project({"x": 0, "y": -0.5, "z": 0})


def test_a_closed_fold():
    model = mmo.Model({"x": "1 - x^2 - y^2 - z^2", "y": "1", "z": "x"}, fast=["x"])
    manifold = mmo.critical_manifold(model, box=dict.fromkeys("xyz", (-2, 2)))
    (fold,) = manifold.folds
    assert fold.start == fold.end
    assert np.hypot(np.diff(fold["y"]), np.diff(fold["z"])).sum() == pytest.approx(2 * np.pi, rel=1e-3)
    assert _area(manifold.attracting, "yz") == pytest.approx(np.pi, rel=1e-2)


def test_folds_are_cut_at_a_cusp():
    model = mmo.Model({"x": "y + z*x - x^3", "y": "1", "z": "x"}, fast=["x"])
    lower, upper = mmo.critical_manifold(model, box=dict.fromkeys("xyz", (-2, 2))).folds
    assert (lower["x"].max(), upper["x"].min()) == pytest.approx((0, 0), abs=1e-9)


def test_a_pole_is_not_a_sheet():
    model = mmo.Model({"x": "1/(x - 0.013) - y", "y": "1", "z": "x"}, fast=["x"])
    sheet = mmo.critical_manifold(model, box=dict.fromkeys("xyz", (-2, 2))).attracting
    assert (sheet["x"] - 0.013) * sheet["y"] == pytest.approx(1, rel=1e-3)


def test_a_fast_gate_changes_nothing(squid, squid_with_fast_gate):
    small, large = (mmo.critical_manifold(model, box=box) for model, box in (squid, squid_with_fast_gate))
    assert _area(large.attracting, "Vh") == pytest.approx(_area(small.attracting, "Vh"), rel=2e-2)
    for one, other in zip(small.folds, large.folds, strict=True):
        landing = large.project(other.crossings("h", 0.3)[0])
        assert small.project(one.crossings("h", 0.3)[0])["V"] == pytest.approx(landing["V"], abs=1e-7)
    assert large.stability(large.points({"V": -50, "h": 0.5})[0]) == "saddle"


@pytest.mark.parametrize("centre", [0, 1000])
@pytest.mark.parametrize("offset", [-1e-8, 1e-8, 1e-3])
def test_a_fibre_keeps_its_side_of_a_repelling_sheet_however_far_the_box_is_from_zero(centre, offset):
    model = mmo.Model({"x": "y + (x - c) - (x - c)^3", "y": "c - x"}, {"c": centre}, fast=["x"])
    manifold = mmo.critical_manifold(model, box={"x": (centre - 2, centre + 2), "y": (-2, 2)})
    landing = manifold.project({"x": centre + offset, "y": 0})
    assert landing["x"] - centre == pytest.approx(np.sign(offset), abs=1e-11)


def test_a_fibre_stops_at_the_first_of_two_sheets_that_are_about_to_merge():
    model = mmo.Model({"x": "(y - x^2)*(x + 2)", "y": "1"}, fast=["x"])
    manifold = mmo.critical_manifold(model, box={"x": (-3, 3), "y": (-1, 1)})
    assert manifold.project({"x": 2, "y": 1e-10})["x"] == pytest.approx(1e-5, rel=1e-4)
    assert manifold.project({"x": 2, "y": -1e-10})["x"] == pytest.approx(-2)
