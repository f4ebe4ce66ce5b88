"""Sort the statements of an XPPAUT file by what they declare. Formulas are not read yet."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mmo_core.equations._model import MOST_DEFINITIONS
from mmo_core.equations._syntax import LONGEST_TEXT, NAME
from mmo_core.xppaut._lines import Line

_NAME = f"({NAME.pattern})"
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COMMAND = re.compile(r"([A-Za-z]+)(?:\s+(?![\s=('/])(.*))?", re.DOTALL)
_EVENT = re.compile(r"([-+]?[0-9]+)(?:\s+|(?=[{(]))(?:\{([^{}]*)\}\s*|([^{}]*))\{([^{}]*)\}")
_START = re.compile(r"\w+\s*\(\s*0\s*\)\s*=\s*[^\s,]*")
_EQUATION = re.compile(rf"{_NAME}\s*'\s|{_NAME}'$|[dD]{_NAME}\s*/\s*[dD][tT]\b")
_COMMENT = "Begin a comment with #."
_STRAY = f"this is not a declaration or an equation, so it is passed over. {_COMMENT}"
# XPPAUT tells its commands by their first letters.
_REFUSED_COMMANDS = {
    "m": "markov processes",
    "t": "tables",
    "v": "volterra integral equations",
    "so": "algebraic equations (solve)",
    "sp": "special operations on arrays",
    "ex": "external libraries (export)",
}
_REFUSED_COMMAND_WORDS = re.compile(
    r"m(?:ar\w*)?|t(?:ab\w*)?|v(?:ol\w*)?|sol\w*|spe\w*|exp\w*", re.IGNORECASE
)
_REFUSED_FORMS = {
    r"^#include": "included files (#include)",
    r"^mksol\s+[a-z]": "buffers of the pHtools module (mksol)",
    r"\bint\s*[\[{]": "volterra integral equations",
    r"^\w+\s*\(\s*t\s*\+\s*1\s*\)\s*=": "discrete maps",
    r"^0\s*=": "algebraic equations (0 = ...)",
}


class Definition(NamedTuple):
    """A declared name. `formula` is a parameter's value, or the right-hand side of anything else."""

    kind: str
    name: str
    formula: str
    line: Line
    arguments: tuple[str, ...] = ()


class Event(NamedTuple):
    sign: int
    condition: str
    assignments: list[tuple[str, str]]
    line: Line


class Declarations:
    """What a file declares. XPPAUT ignores letter case, so every key is in lower case."""

    def __init__(self, lines: Iterable[Line]) -> None:
        self.names: dict[str, Definition] = {}
        self.aux: dict[str, Definition] = {}
        self.start: dict[str, Definition] = {}
        self.options: dict[str, Definition] = {}
        self.events: list[Event] = []
        self.presets: dict[str, dict[str, float]] = {}
        for count, line in enumerate(lines):
            if count == 0 and line.code.isdigit():
                raise line.unsupported("files in XPP's old format, which begin with the number of equations,")
            if re.fullmatch(r"d|done\b[^='(]*", line.code, re.IGNORECASE):
                break
            self._read(line)
            if len(self.names) + len(self.aux) + len(self.events) > MOST_DEFINITIONS:
                raise line.error(f"too many declarations; the limit is {MOST_DEFINITIONS}.")

    def of_kind(self, *kinds: str) -> list[Definition]:
        return [definition for definition in self.names.values() if definition.kind in kinds]

    def option(self, name: str) -> float | None:
        given = self.options.get(name)
        return number(name, given.formula, given.line) if given else None

    def _read(self, line: Line) -> None:
        if len(line.code) > LONGEST_TEXT:
            raise line.error(f"the line is too long; the limit is {LONGEST_TEXT} characters.")
        if line.code.startswith("@"):
            self._read_options(line)
            return
        command = _COMMAND.fullmatch(line.code)
        word, rest = (command[1].lower(), command[2] or "") if command else ("", "")
        if word == "set" and (preset := re.match(r"([^\s{]+)\s*\{([^{}]*)", rest)):
            entries = (item.partition("=") for item in _items(preset[2]))
            self.presets[preset[1]] = {x: float(value) for x, _, value in entries if _NUMBER.fullmatch(value)}
        if word in ("set", "only", "b", "bdry", "bndry", "bdy", "boundary", "end"):
            return
        if rest and _REFUSED_COMMAND_WORDS.fullmatch(word):
            raise line.unsupported(_REFUSED_COMMANDS.get(word[:2]) or _REFUSED_COMMANDS[word[0]])
        for form, feature in _REFUSED_FORMS.items():
            if re.search(form, line.code, re.IGNORECASE):
                raise line.unsupported(feature)
        if command:
            self._read_command(word, rest, line)
        else:
            self._read_definition(line)

    def _read_command(self, word: str, rest: str, line: Line) -> None:
        is_prose = "=" not in rest and not all(map(NAME.fullmatch, _items(rest)))
        if not rest or (word[0] in "pnw" and is_prose):
            line.doubt(_STRAY)
        elif word[0] == "w":
            for name, _ in _values(rest, line):
                self._declare(Definition("derived parameter", name, "0", line))
            line.doubt("the noise is set to zero: this is the deterministic model.")
        elif word[0] in "pn":
            if _START.search(rest):
                line.doubt("an initial value in a list of parameters is ignored, as in XPPAUT. Use init.")
            for name, value in _values(_START.sub("", rest), line):
                self._declare(Definition("parameter", name, value, line))
        elif word[0] == "i":
            self._read_start(rest, line)
        elif word[0] == "g":
            self.events.append(_event(rest, line))
        elif word.startswith("au") and (match := re.fullmatch(r"([^\s=]{1,100})\s*=(.*)", rest)):
            self.aux[match[1].lower()] = Definition("aux", match[1], match[2], line)
        elif word.startswith("opt"):
            line.doubt("the options file is not read.")
        elif word.startswith(("au", "d", "so", "sp", "ex", "ma", "ta", "v")):
            raise line.error(f"XPPAUT takes {word!r:.40} for a command by its first letters. {_COMMENT}")
        else:
            line.doubt(_STRAY)

    def _read_definition(self, line: Line) -> None:
        left, equals, formula = line.code.partition("=")
        left = left.strip() if equals else ""
        if match := re.fullmatch(rf"{_NAME}\s*'|[dD]{_NAME}\s*/\s*[dD][tT]", left):
            self._declare(Definition("variable", match[1] or match[2], formula, line))
        elif re.fullmatch(rf"{_NAME}\s*\(\s*0\s*\)", left):
            name = left.partition("(")[0].strip()
            if line.in_array:  # only here does XPPAUT evaluate a formula
                self.start[name.lower()] = Definition("formula", name, formula, line)
            else:
                self._read_start(line.code, line)
        elif match := re.fullmatch(rf"(!?)\s*{_NAME}", left):
            self._declare(Definition("derived parameter" if match[1] else "fixed", match[2], formula, line))
        elif match := re.fullmatch(rf"{_NAME}\s*\(([^()]*)\)", left):
            arguments = tuple(argument.strip() for argument in match[2].split(","))
            distinct = {argument.lower() for argument in arguments}
            if not all(map(NAME.fullmatch, arguments)) or len(distinct) < len(arguments):
                raise line.error("a function's arguments must be distinct names.")
            self._declare(Definition("function", match[1], formula, line, arguments))
        elif re.search("['/(]", line.code.partition("=")[0]) and (equals or _EQUATION.match(line.code)):
            raise line.error(f"this is not a declaration or an equation. {_COMMENT}")
        else:
            line.doubt(_STRAY)

    def _read_start(self, text: str, line: Line) -> None:
        for name, value in _values(re.sub(r"(?<=\w)\s*\(\s*0\s*\)(?=\s*=)", "", text), line):
            self.start[name.lower()] = Definition("start", name, value, line)

    def _read_options(self, line: Line) -> None:
        for item in _items(line.code[1:]):
            name, _, value = item.lower().partition("=")
            name = "meth" if name.startswith("meth") else name
            self.options[name] = Definition("option", name, value, line)

    def _declare(self, definition: Definition) -> None:
        key = definition.name.lower()
        if key == "t":
            raise definition.line.error(f"{definition.name!r} is time, in either letter case: rename it.")
        if len(key) > 100:
            raise definition.line.error("a name is too long; the limit is 100 characters.")
        if earlier := self.names.get(key):
            raise definition.line.error(
                f"{definition.name!r} is declared twice: see {earlier.name!r} on line {earlier.line.number}."
                + " XPPAUT ignores letter case." * (earlier.name != definition.name)
            )
        self.names[key] = definition


def number(name: str, value: str, line: Line) -> float:
    if not _NUMBER.fullmatch(value) or not math.isfinite(float(value)):
        raise line.error(
            f"the value of {name!r:.60} must be a plain, finite number, not {value!r:.60}. "
            "XPPAUT does not evaluate a formula here."
        )
    return float(value)


def _items(text: str) -> list[str]:
    joined = "=".join(part.strip() for part in text.split("="))
    return [item for item in re.split(r"[\s,;]+", joined) if item]


def _values(text: str, line: Line) -> Iterator[tuple[str, str]]:
    """The entries of a list such as ``a=1, b = 2 c``. A name alone is 0."""
    for item in _items(text):
        name, equals, value = item.partition("=")
        if not NAME.fullmatch(name):
            raise line.error(f"expected name=number, found {item!r:.60}.")
        yield name, value if equals else "0"


def _event(text: str, line: Line) -> Event:
    match = _EVENT.fullmatch(text)
    parts = [part.partition("=") for part in match[4].split(";") if part.strip()] if match else []
    assignments = [(name.strip(), formula) for name, _, formula in parts]
    if not (match and assignments and all(NAME.fullmatch(name) and formula for name, formula in assignments)):
        raise line.error("expected: global SIGN CONDITION {name=formula; ...}.")
    if match[1] not in ("1", "+1", "-1", "0"):
        raise line.error("the sign of a global event must be 1, -1 or 0.")
    return Event(int(match[1]), match[2] or match[3] or "", assignments, line)
