"""Where the notebooks' CPU time goes: each runs as in the build, on one core, and the cache starts empty."""

import json
import os
import tempfile
from collections import Counter
from pathlib import Path

import nbformat

from benchmarks.measure import Verdict, print_table, verdict
from mmo_core.book._site._execute import execute
from mmo_core.book._site._source import select_pages

ROOT = Path(__file__).resolve().parents[1]
_BINDER_SECONDS, _BINDER_MEGABYTES = 240, 1000


def run() -> list[Verdict]:
    if not hasattr(os, "sched_setaffinity"):
        return [Verdict("the notebooks on one core", "", "", "missing: Linux")]
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # which also keeps every sweep in the kernel, where it is sampled
    costs, activities = {}, Counter[str]()
    try:
        with tempfile.TemporaryDirectory() as folder:
            samples = Path(folder, "samples.json")
            for page in select_pages(ROOT):
                if page.path.suffix == ".ipynb" and page.name != "scorecard":
                    notebook = page.notebook()
                    begin = (
                        f"import runpy\n_sampler = runpy.run_path({str(ROOT / 'benchmarks/sampler.py')!r})"
                    )
                    notebook.cells.insert(0, nbformat.v4.new_code_cell(begin))
                    notebook.cells.append(nbformat.v4.new_code_cell(f"_sampler['save']({str(samples)!r})"))
                    result = execute(
                        page.name, notebook, page.path.parent, environment={"MMO_CACHE_DIR": folder}
                    )
                    costs[page.name] = result.record
                    activities.update(json.loads(samples.read_text()))
    finally:
        os.sched_setaffinity(0, cores)
    rows = [
        [name, f"{cost['seconds']:.0f}", str(cost["peak_megabytes"])]
        + [f"{max(times):.2f}" if (times := [slider["seconds"] for slider in cost["sliders"]]) else ""]
        for name, cost in costs.items()
    ]
    print_table("The notebooks on one core", ["notebook", "seconds", "peak MB", "slowest slider, s"], rows)
    rows = [
        [name, f"{seconds:.0f}"] for name, seconds in [*activities.most_common(), ("all", activities.total())]
    ]
    print_table("Their CPU time", ["activity", "seconds"], rows)
    seconds, memory = (max(cost[key] for cost in costs.values()) for key in ("seconds", "peak_megabytes"))
    return [
        verdict(
            "slowest notebook", f"<= {_BINDER_SECONDS} s", f"{seconds:.0f} s", seconds <= _BINDER_SECONDS
        ),
        verdict(
            "largest notebook", f"<= {_BINDER_MEGABYTES} MB", f"{memory} MB", memory <= _BINDER_MEGABYTES
        ),
    ]
