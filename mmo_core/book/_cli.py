"""The ``mmo-book`` command."""

import argparse
import sys
from collections.abc import Sequence

from mmo_core.book import _analyse
from mmo_core.book._site import _options
from mmo_core.book._site._errors import BuildError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    parser = argparse.ArgumentParser(prog="mmo-book", description="The book of mixed-mode oscillations.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (_options, _analyse):  # each adds a parser whose default ``run`` takes its options
        module.add_command(commands)
    options = vars(parser.parse_args(arguments))
    try:
        options.pop("run")(**options)
    except ModuleNotFoundError as error:
        print(
            f'mmo-book: {error.name} is missing; in the repository, run pip install ".[book]"',
            file=sys.stderr,
        )
        return 1
    except (BuildError, OSError) as error:
        print(f"mmo-book: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mmo-book: interrupted", file=sys.stderr)
        return 130
    return 0
