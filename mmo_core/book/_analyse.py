"""``mmo-book analyse``: run the chapter ``your_own_model`` on an XPPAUT file, and write one HTML report."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any, NoReturn

from tqdm import tqdm

from mmo_core.book._site._errors import BuildError
from mmo_core.book._site._options import CELL_TIMEOUT, positive_integer
from mmo_core.equations._errors import ModelError

TEMPLATE = "your_own_model"


def analyse(
    file: Path, *, out: Path, json: Path | None = None, timeout: int = CELL_TIMEOUT, **choices: Any
) -> None:
    """Write the report, and the findings to `json`. Neither changes unless all goes well.

    `choices` are the arguments of `mmo_core.analyse`.
    """
    # Here, so that --help needs no extra package.
    from mmo_core.book._analyse_report import as_html, report_cells
    from mmo_core.book._site._execute import NotebookError, execute
    from mmo_core.book._site._source import PACKAGE, Page, find_book

    _check(file, out, json, choices)
    # Always our own template: the current folder may hold some other book.
    installed = PACKAGE / "book" / "_content"
    chapters = find_book(installed if installed.is_dir() else PACKAGE.parent) / "chapters"
    notebook = report_cells(Page(TEMPLATE, chapters / f"{TEMPLATE}.ipynb").notebook())
    with (
        tempfile.TemporaryDirectory(prefix=".report-", dir=out.parent) as work,
        tempfile.TemporaryDirectory(prefix=".findings-", dir=(json or out).parent) as data,
    ):
        findings = Path(data).absolute() / "findings.json"
        files = {"ode_file": str(file.absolute()), "json_file": str(findings) if json else None}
        with tqdm(
            total=len(notebook.cells), unit="step", leave=False, disable=not sys.stderr.isatty()
        ) as bar:
            try:
                result = execute(
                    TEMPLATE,
                    notebook,
                    chapters,
                    timeout=timeout,
                    parameters=files | choices,
                    progress=lambda done: bar.update(done - bar.n),
                )
            except NotebookError as error:
                cause = re.sub(r"^(Model|Solver)Error: ", "", error.message)
                hint = "; raise --timeout, or shorten --total or --vary" * ("time limit" in cause)
                raise BuildError(_one_line(f"{file.name}: {cause}{hint}")) from None
        finished = Path(work) / "report.html"
        finished.write_text(as_html(result.notebook, file.name), encoding="utf-8", errors="replace")
        finished.replace(out)
        if json:
            findings.replace(json)


def _check(file: Path, out: Path, json: Path | None, choices: dict[str, Any]) -> None:
    """Find mistakes at once, rather than after a kernel has started."""
    from mmo_core.analysis._request import checked_request
    from mmo_core.xppaut._reader import read_ode

    if not file.is_file():
        raise BuildError(_one_line(f"{file} is not a file" if file.exists() else f"there is no file {file}"))
    _check_target(out, file, "--out needs a name for the report, such as report.html")
    if json:
        _check_target(json, file, "--json needs a name for the findings, such as findings.json")
        if json.resolve() == out.resolve():
            raise BuildError("--json and --out name the same file")
    try:
        model, doubts = read_ode(file)
        checked_request(model, choices)
    except ModelError as error:
        raise BuildError(_one_line(str(error))) from None
    for doubt in doubts:
        print(f"mmo-book: note: {_one_line(doubt)}", file=sys.stderr)


def _check_target(target: Path, file: Path, need: str) -> None:
    if target.is_dir() or target.suffix.lower() == ".ode" or (target.exists() and target.samefile(file)):
        raise BuildError(_one_line(f"{need}, not {target}"))
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise BuildError(
            _one_line(f"cannot write {target}: the folder {target.parent} is missing or read-only")
        )


def _one_line(message: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in re.sub(r"\n\s*", "  >  ", message.strip()))


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BuildError(f"{option} needs a number, not {text!r}") from None


def _changes(settings: list[str]) -> dict[str, float]:
    changes = {}
    for setting in re.sub(r"\s*=\s*", "=", " ".join(settings)).replace(",", " ").split():
        name, equals, value = setting.partition("=")
        if not (name and equals):
            raise BuildError(f"--set needs NAME=VALUE, such as gk=4, not {setting!r}")
        changes[name] = _number(value, f"--set {name!r}")
    return changes


def _run(settings: list[str], vary: list[str] | None, box: list[list[str]], **options: Any) -> None:
    analyse(
        changes=_changes(settings),
        vary=[vary[0], *(_number(end, "--vary") for end in vary[1:])] if vary else None,
        box={name: [_number(end, "--box") for end in ends] for name, *ends in box},
        **options,
    )
    print(_one_line(f"The report is at {options['out']}"))


def add_command(commands: Any) -> None:
    """Add ``analyse`` to the command line."""
    summary = "analyse an XPPAUT file, and write one HTML report"
    parser = commands.add_parser("analyse", help=summary, description=summary)

    def refuse(message: str) -> NoReturn:
        print(f"mmo-book: {_one_line(message)} (see mmo-book analyse --help)", file=sys.stderr)
        sys.exit(2)

    parser.error = refuse
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # argparse would take -1e-3 for an option
    add, span = parser.add_argument, ("NAME", "LOW", "HIGH")
    add("file", type=Path, metavar="FILE.ode")
    add("--fast", nargs="+", action="extend", metavar="NAME", help="the fast variables (default: proposed)")
    add(
        "--set",
        dest="settings",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter or an initial value",
    )
    add("--preset", metavar="NAME", help="take the values of one of the file's set lines")
    add("--vary", nargs=3, metavar=span, help="follow the model along a parameter")
    add("--out", type=Path, default="report.html", metavar="FILE", help="the report (default: %(default)s)")
    add("--json", type=Path, metavar="FILE", help="also write the findings as data")
    add(
        "--timeout",
        type=positive_integer,
        default=CELL_TIMEOUT,
        metavar="SECONDS",
        help="the limit for each step",
    )
    add = parser.add_argument_group("chosen from the simulation unless given").add_argument
    add(
        "--box",
        nargs=3,
        action="append",
        default=[],
        metavar=span,
        help="a variable's range; may be repeated",
    )
    add("--variable", metavar="NAME", help="the variable in which to count spikes")
    add("--threshold", type=float, metavar="VALUE", help="the level that a spike crosses")
    add("--direction", choices=["up", "down"], help="the way that spikes point")
    add("--total", type=float, metavar="TIME", help="the length of each run")
    parser.set_defaults(run=_run)
