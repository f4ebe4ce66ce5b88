"""Read the examples that Debian's xppaut installs, and compare our trajectories with its own."""

import re
import subprocess
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import mmo_core as mmo

EXAMPLES = Path("/usr/share/doc/xppaut/examples/ode")
LONGEST_RUN = 10
STEPS, ROWS = 100_000, 100


def in_xppaut(file: Path, total: float, method: str, steps: int) -> np.ndarray:
    """Variables and aux quantities from the file's own equations, by a method of our choice."""
    text = re.split(r"(?im)^\s*d(?:one)?\s*$", file.read_text(encoding="latin-1"))[0]
    text = re.sub(r"(?im)^(set|only) (.*\\\n)*.*$", "", text)  # these change what is written, and where
    every = steps // ROWS
    text += f"\n@ total={total},dt={total / steps},meth={method},nout={every},njmp={every},trans=0"
    text += "\n@ bounds=1e9,maxstor=1000\ndone\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.ode").write_text(text, encoding="latin-1")
        subprocess.run(["xppaut", "run.ode", "-silent"], cwd=folder, capture_output=True, timeout=300)
        return np.loadtxt(Path(folder, "output.dat"))[:, 1:]


def difference(file: Path, model: mmo.Model) -> float:
    """The largest difference, as a share of each quantity's size."""
    total = min(model.total or LONGEST_RUN, LONGEST_RUN)
    times = np.linspace(0, total, ROWS + 1)
    state = mmo.simulate(model, t_end=total).at(times)
    ours = np.transpose([*state.values(), *(model.evaluate(f, state, times) for f in model.aux.values())])
    theirs = in_xppaut(file, total, "rk4", STEPS)
    if len(theirs) < len(ours):  # too stiff for Runge-Kutta
        theirs = in_xppaut(file, total, "cvode,tol=1e-11,atol=1e-11", ROWS)
    return float(np.max(abs(ours - theirs) / (abs(ours).max(axis=0) + 1e-6)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    differences, skipped, refusals = {}, [], Counter[str]()
    for example in sorted(EXAMPLES.glob("*.ode")):
        try:
            model = mmo.load_ode(example)
            noisy = re.search(r"(?im)^\s*w(?:iener)?\s+[a-z]", example.read_text(encoding="latin-1"))
            if noisy:
                skipped.append(example.name)
            else:
                differences[example.name] = difference(example, model)
        except mmo.ModelError as error:
            refusals[str(error).splitlines()[0].partition(": ")[2]] += 1
    print(f"{len(skipped)} read but noisy, so not compared:", *skipped)
    print(
        f"{len(differences)} compared; median difference {np.median([*differences.values()]):.1e}; largest:"
    )
    for name in sorted(differences, key=differences.__getitem__)[-4:]:
        print(f"  {differences[name]:.1e} {name}")
    print(f"{refusals.total()} refused:", *(f"  {n} {why}" for why, n in refusals.most_common()), sep="\n")
