"""The command that starts each of the build's Python processes."""

import sys

# SymPy, Matplotlib and Sphinx keep millions of objects, which by default are searched for garbage every few
# seconds, and again on exit.
_PRELUDE = "import atexit, gc; gc.set_threshold(100_000, 5, 10); atexit.register(gc.freeze)"


def python_command(program: str, *options: str) -> list[str]:
    """The arguments that run a line of Python in this environment."""
    return [sys.executable, *options, "-c", f"{_PRELUDE}; {program}"]
