"""Use each kind of inner loop once, so that the image holds them compiled."""

import mmo_core as mmo
from mmo_core import book

model = mmo.Model(
    {"x": "(x - x^3/3 - y)/0.05", "y": "x - z", "z": "0.05*(b - y - 2*(x + 1))"},
    {"b": -0.42},
    fast=["x"],
    start={"x": -2, "y": 0, "z": -1},
)
run = mmo.simulate(model, t_end=100)
mmo.simulate(model, t_end=100, until="x > 0")
book.trace(run, "x").canvas.draw()  # Matplotlib lists the fonts
box = {"x": (-3, 3), "y": (-2, 2), "z": (-2, 0)}
hopf = mmo.continue_equilibria(model, "b", (-1, 0), {"x": -1.2, "y": -0.6, "z": -1.2}).bifurcations[0]
cycles = mmo.continue_cycles(hopf, (-1, 0), max_steps=5)
print(
    run.at(1.0),
    mmo.signature(run, "x", 0),
    len(run.crossings("x + y")),
    mmo.singular_orbit(model, box=box).kind,
)
print(mmo.folded_singularities(model, box=box), cycles.stability, cycles.max("x"))
