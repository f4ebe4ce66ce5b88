"""Run inside a notebook's kernel: charge its CPU time to activities, by looking at the stack every 20 ms."""

import gc
import json
import signal
import time
from collections import Counter
from pathlib import Path
from traceback import walk_stack
from types import FrameType
from typing import Any

# The first activity with a mark anywhere in the stack is charged.
ACTIVITIES = {
    "imports": ["importlib._bootstrap"],
    "compiling": ["/numba/", "/llvmlite/", "_numeric.py:__init__", "_step.py:__init__"],
    "drawing figures": ["/matplotlib/", "/mpl_toolkits/", "/PIL/", "/plotly/"],
    "SymPy": ["/sympy/", "/mpmath/"],
    "SciPy's integrators, as second methods": ["/scipy/integrate/"],
    "integrating": ["_integration.py"],
    "reading runs: spikes, peaks, points to draw": ["_steps.py", "_landmarks.py"],
    "cycles and their multipliers": ["/continuation/_cycle", "/continuation/_orbit.py"],
    "geometry": ["/geometry/"],
}
seconds = Counter[str]()
_charged_until = _collection_began = time.process_time()


def _charge(activity: str) -> None:
    global _charged_until
    now = time.process_time()
    seconds[activity] += now - _charged_until
    _charged_until = now


def _sample(_signal: int, frame: FrameType | None) -> None:
    if frame is None or frame.f_code.co_filename == __file__:
        return
    stack = " ".join(f"{f.f_code.co_filename}:{f.f_code.co_name}" for f, _ in walk_stack(frame))
    _charge(next((name for name, marks in ACTIVITIES.items() if any(x in stack for x in marks)), "the rest"))


def _collecting(phase: str, _details: Any) -> None:
    """A collection is charged to itself, and not to whatever happened to set it off."""
    global _charged_until, _collection_began
    if phase == "start":
        _collection_began = time.process_time()
    else:
        spent = time.process_time() - _collection_began
        seconds["collecting garbage"] += spent
        _charged_until += spent


def save(path: str) -> None:
    signal.setitimer(signal.ITIMER_PROF, 0)
    gc.callbacks.remove(_collecting)
    Path(path).write_text(json.dumps(seconds))


signal.signal(signal.SIGPROF, _sample)
signal.setitimer(signal.ITIMER_PROF, 0.02, 0.02)
gc.callbacks.append(_collecting)
