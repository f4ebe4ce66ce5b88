"""Parse equation text into a tree. Nothing in the text is ever executed."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mmo_core.equations._errors import ModelError

LONGEST_TEXT = 10_000
DEEPEST_NESTING = 40
TALLEST_TOWER = 3

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>&|])|(?P<other>\S)"
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# From the loosest to the tightest.
_LEVELS = (
    ("or", ("|",)),
    ("and", ("&",)),
    ("compare", COMPARISONS),
    ("sum", ("+", "-")),
    ("product", ("*", "/")),
)


class Node(NamedTuple):
    """A number, name, call, group, negative, power, or a chain with `signs` between its parts."""

    kind: str
    position: int
    text: str = ""
    parts: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """A piece of equation text, and what to call it in an error."""

    text: str
    where: str

    def error(self, message: str, position: int) -> ModelError:
        start = max(0, position - 60)
        line = re.sub(r"\s", " ", self.text[start : position + 40])
        return ModelError(f"In {self.where}: {message}\n    {line}\n    {' ' * (position - start)}^")


def parse(source: Source) -> Node:
    if len(source.text) > LONGEST_TEXT:
        raise ModelError(
            f"In {source.where}: the text has {len(source.text)} characters; the limit is {LONGEST_TEXT}."
        )
    parser = _Parser(source)
    tree = parser.chain(0)
    parser.expect("")
    return tree


class Tokens:
    """The tokens of a text, waiting to be read by a grammar."""

    def __init__(self, source: Source) -> None:
        self.source = source
        found = [
            Node(match.lastgroup or "", match.start(), match[0]) for match in _TOKEN.finditer(source.text)
        ]
        self.waiting = [Node("end", len(source.text)), *reversed(found)]
        self.depth = 0

    @property
    def next(self) -> Node:
        return self.waiting[-1]

    def unexpected(self, wanted: str) -> ModelError:
        found = repr(self.next.text[:30]) if self.next.text else "the end of the text"
        return self.source.error(f"bad syntax: expected {wanted}, found {found}.", self.next.position)

    def expect(self, text: str) -> None:
        if self.next.text == text:
            self.waiting.pop()
        elif self.next.kind in ("name", "number") or self.next.text == "(":
            raise self.unexpected("an operator (a product needs its *)")
        else:
            raise self.unexpected(repr(text) if text else "an operator")


class _Parser(Tokens):
    tower = 0

    def chain(self, level: int) -> Node:
        if level == len(_LEVELS):
            return self.signed()
        kind, operators = _LEVELS[level]
        parts, signs = [self.chain(level + 1)], []
        while self.next.text in operators:
            signs.append(self.waiting.pop().text)
            parts.append(self.chain(level + 1))
        return Node(kind, parts[0].position, "", tuple(parts), tuple(signs)) if signs else parts[0]

    def signed(self) -> Node:
        position = self.next.position
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            raise self.source.error(f"nested too deeply; the limit is {DEEPEST_NESTING} levels.", position)
        if self.next.text in ("+", "-"):
            negative = self.waiting.pop().text == "-"
            operand = self.signed()
            result = Node("negative", position, "", (operand,)) if negative else operand
        else:
            result = self.power()
        self.depth -= 1
        return result

    def power(self) -> Node:
        base = self.operand()
        if self.next.text not in ("^", "**"):
            return base
        position = self.waiting.pop().position
        self.tower += 1
        if self.tower >= TALLEST_TOWER:
            raise self.source.error(f"a tower of powers; the limit is {TALLEST_TOWER} storeys.", position)
        exponent = self.signed()
        self.tower -= 1
        return Node("power", position, "", (base, exponent))

    def operand(self) -> Node:
        if self.next.kind not in ("number", "name") and self.next.text != "(":
            raise self.unexpected("a number, a name or '('")
        token = self.waiting.pop()
        if token.text == "(":
            inside = self.chain(0)
            self.expect(")")
            return Node("group", token.position, "", (inside,))
        if token.kind == "number" or self.next.text != "(":
            return token
        arguments: list[Node] = []
        while not arguments or self.next.text == ",":
            self.waiting.pop()
            arguments.append(self.chain(0))
        self.expect(")")
        return Node("call", token.position, token.text, tuple(arguments))
