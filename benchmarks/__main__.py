"""Run the parts named on the command line, or all but the profile of the book, which takes minutes."""

import argparse
import importlib
import os
import platform
import time
from pathlib import Path

USUAL = ("trajectories", "cable", "cycles", "startup", "scaling", "sweep", "laboratory")
PARTS = (*USUAL, "book")


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    return next((x.split(":")[1].strip() for x in lines if x.startswith("model name")), platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(PARTS))
    parts = parser.parse_args().parts or USUAL
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    # Before NumPy loads: idle threads would count as CPU time.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from benchmarks.measure import print_table

    begin = time.perf_counter()
    print(f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}")
    verdicts = [row for part in parts for row in importlib.import_module(f"benchmarks.{part}").run()]
    print_table("Targets", ["work", "target", "measured", "verdict"], verdicts)
    print(f"\nFinished in {time.perf_counter() - begin:.0f} s.")


if __name__ == "__main__":
    main()
