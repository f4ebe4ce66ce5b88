"""What the commands' options share."""

import argparse
from pathlib import Path
from typing import Any

CELL_TIMEOUT = 600


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _run(**options: Any) -> None:
    from mmo_core.book._site._build import build  # here, so that --help needs no extra package

    print(f"The book is at {build(**options) / 'index.html'}")


def add_command(commands: Any) -> None:
    """Add ``build`` to the command line."""
    summary = "run the notebooks and render the book"
    parser = commands.add_parser("build", help=summary, description=summary)
    add = parser.add_argument
    add("names", nargs="*", metavar="CHAPTER", help="the pages to build (default: all)")
    add("--out", type=Path, default="_build", metavar="DIR", help="writes DIR/html (default: %(default)s)")
    add("--source", type=Path, metavar="DIR", help="the book (default: this folder, or the installed one)")
    add(
        "--jobs",
        type=positive_integer,
        metavar="N",
        help="chapters to run or render at once (default: one for each core)",
    )
    add(
        "--timeout",
        type=positive_integer,
        default=CELL_TIMEOUT,
        metavar="SECONDS",
        help="the time limit of each cell (default: %(default)s)",
    )
    add("--force", action="store_true", help="also run the chapters that have not changed")
    add("--renumber", action="store_true", help="correct the numbers in links to equations and figures")
    add("--repository", metavar="URL", help="for the Binder and source buttons (default: from CI or git)")
    add("--branch", help="the branch that Binder opens (default: from CI or git)")
    parser.set_defaults(run=_run)
