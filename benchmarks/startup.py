"""The wait for a first result in a new Python process, imports included."""

import os
import sys
import tempfile

from benchmarks.measure import Verdict, cpu_clock, execute, print_table, verdict

_BOOK_MODEL = """
import mmo_core as mmo
from mmo_core.papers import hodgkin_huxley
assert len(mmo.simulate(hodgkin_huxley.model().with_parameters(I=9, tau_h=3), t_end=1000)["V"])
"""
# A pituitary cell in mV. Each value of `slope` gives equations that the cache has not seen.
_NEW_MODEL = """
import mmo_core as mmo
model = mmo.Model(
    {{
        "V": "-(2*gate(-20, {slope})*(V - 50) + (4*n + 4*gate(-20, 10)*e + 0.3)*(V + 75))/C",
        "n": "(gate(-5, 10) - n)/40",
        "e": "(gate(-60, -5) - e)/20",
    }},
    parameters={{"C": 2}},
    helpers={{"gate(half, width)": "1/(1 + exp((half - V)/width))"}},
    fast=["V"],
)
assert len(mmo.simulate(model, {{"V": -60, "n": 0.1, "e": 0.1}}, 2000)["V"])
assert mmo.folded_singularities(model, box={{"V": (-74, 20), "n": (-0.5, 1), "e": (-0.5, 1)}})
"""


def run() -> list[Verdict]:
    with tempfile.TemporaryDirectory() as cache:

        def seconds(script: str, folder: str = cache) -> tuple[float, float]:
            """The CPU time until the result, and until Python has shut down."""
            command = [sys.executable, "-c", script + "import time; print(time.process_time())"]
            begin = cpu_clock()
            until_result = float(execute(command, env=os.environ | {"MMO_CACHE_DIR": folder}))
            return until_result, cpu_clock() - begin

        # An event needs more of the integrator, so that is timed with a cache of its own.
        stopping = _BOOK_MODEL.replace("t_end=1000", 't_end=1000, until="V > 100"')
        times = {
            "a trajectory with an event, empty cache": seconds(stopping, f"{cache}/events"),
            "a book model's trajectory, empty cache": seconds(_BOOK_MODEL),
            "the same, warm cache": min(seconds(_BOOK_MODEL) for _ in range(3)),
            "a new model's trajectory and folded singularities": min(
                seconds(_NEW_MODEL.format(slope=slope)) for slope in (12, 12.1, 12.2)
            ),
        }
    rows = [[name, *(f"{time:.2f}" for time in pair)] for name, pair in times.items()]
    print_table("From starting Python", ["to", "CPU s", "with Python's exit"], rows)
    _, cold, warm, new = (until_result for until_result, _ in times.values())
    return [
        verdict("first trajectory, empty cache", "<= 7 s", f"{cold:.1f} s", cold <= 7),
        verdict("import to first trajectory", "<= 2 s", f"{warm:.2f} s", warm <= 2),
        verdict("a new model, with folded singularities", "<= 5 s", f"{new:.2f} s", new <= 5),
    ]
