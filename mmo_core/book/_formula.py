"""The text of a derivation's equations, read as SymPy. Nothing in the text is executed."""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import sympy

from mmo_core.equations._builtins import FUNCTIONS, Refused, number
from mmo_core.equations._model import Model
from mmo_core.equations._syntax import Node, Source, parse

_RELATION = re.compile(r"(<=|>=|!=|[=<>~≈])")
_CONSTANTS = {"pi": sympy.pi, "inf": sympy.oo}

# Rate(x, clock) is a derivative in time. Only the equations before it can say what it equals.
Rate: Any = sympy.Function("Rate", real=True)


class Remainder(sympy.Dummy):
    """The unknown, bounded factor of one term in O(...)."""


class Line(NamedTuple):
    """One equation: its sides, and the signs between them."""

    sides: tuple[Node, ...]
    signs: tuple[str, ...]
    source: Source


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def read_line(text: str, where: str) -> Line:
    source = Source(" ".join(text.split()), where)
    parts = _RELATION.split(source.text)
    sides, start = [], 0
    for index, part in enumerate(parts):
        if index % 2 == 0:
            sides.append(parse(Source(" " * start + part, where)))
        start += len(part)
    return Line(tuple(sides), tuple(parts[1::2]), source)


def adopted(value: Any) -> Any:
    """A number or a SymPy object, with our symbols in place of others of the same name."""
    if isinstance(value, float):
        return number(repr(float(value)))
    value = sympy.sympify(value, strict=not isinstance(value, sympy.MatrixBase))
    return value.xreplace({s: symbol(s.name) for s in value.free_symbols if not s.is_Dummy})


def _at(expression: Any, *pairs: Any) -> Any:
    return expression.subs(dict(zip(pairs[::2], pairs[1::2], strict=True)), simultaneous=True)


def _derivative(expression: Any, variable: Any, *more: Any) -> Any:
    """One order at a time, because SymPy would try to simplify a higher derivative."""
    if all(each.is_Symbol for each in more):
        return reduce(sympy.diff, more, expression.diff(variable))
    return expression.diff(variable, *more)  # with a count, as in D(f, x, 2)


def _determinant(matrix: Any) -> Any:
    """Of stand-ins for the entries, which SymPy would otherwise try to simplify."""
    general = sympy.Matrix(*matrix.shape, lambda *_: sympy.Dummy())
    return general.det().xreplace(dict(zip(general, matrix, strict=True)))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "dot": lambda x: Rate(x, symbol("dot")),
    "prime": lambda x: Rate(x, symbol("prime")),
    "d": lambda x, clock: Rate(x, clock),
    "D": _derivative,
    "partial": _derivative,
    "at": _at,
    "O": lambda first, *more: sympy.Add(*(Remainder(real=True) * term for term in (first, *more))),
    "integral": lambda f, x, low, high: sympy.Integral(f, (x, low, high)),
    "sum": lambda f, index, low, high: sympy.Sum(f, (index, low, high)),
    "row": lambda *entries: list(entries),
    "matrix": lambda *rows: sympy.ImmutableMatrix(rows),
    "det": _determinant,
    "tr": lambda matrix: matrix.trace(),
}


class Names:
    """What each name stands for: a model's helper, a definition, an unknown function, or itself."""

    def __init__(self, model: Model | None, functions: str) -> None:
        self.helpers: dict[str, tuple[tuple[sympy.Symbol, ...], Any]] = {}
        self.defined: dict[str, tuple[tuple[sympy.Symbol, ...], Any]] = {}
        for heading, body in model._written_helpers.items() if model else ():
            name, formals = self.heading(read_line(heading, "the model"))
            self.helpers[name] = formals, body
        for heading in filter(str.strip, functions.split(";")):
            name, formals = self.heading(read_line(heading, "functions="))
            self.defined[name] = formals, sympy.Function(name, real=True)(*formals)

    def __contains__(self, name: object) -> bool:
        return name in self.defined or name in self.helpers

    @staticmethod
    def heading(line: Line) -> tuple[str, tuple[sympy.Symbol, ...]]:
        """The name and the arguments on the left of a definition."""
        head = line.sides[0]
        if head.kind not in ("name", "call") or any(part.kind != "name" for part in head.parts):
            raise line.source.error("a definition begins with a name, or with f(x, y).", head.position)
        return head.text, tuple(symbol(part.text) for part in head.parts)

    def _meaning(self, name: str) -> tuple[tuple[sympy.Symbol, ...], Any]:
        if name in self.defined:
            return self.defined[name]
        formals, body = self.helpers[name]
        if not isinstance(body, str):
            return formals, adopted(body)
        return formals, self.read(body, f"the model's {name}", {s.name: s for s in formals})

    def read(self, text: str, where: str, local: Mapping[str, Any] | None = None) -> Any:
        source = Source(text, where)
        return self.value(parse(source), source, local or {})

    def value(self, node: Node, source: Source, local: Mapping[str, Any]) -> Any:
        try:
            if node.kind == "call":
                return self._call(node, source, local)
            return self._combine(node, [self.value(part, source, local) for part in node.parts], local)
        except Refused as error:
            raise source.error(str(error), node.position) from None

    def _combine(self, node: Node, parts: list[Any], local: Mapping[str, Any]) -> Any:
        match node.kind:
            case "number":
                return number(node.text)
            case "name" if node.text in local:
                return local[node.text]
            case "name" if node.text in self:
                return self._meaning(node.text)[1]
            case "name":
                return _CONSTANTS.get(node.text, symbol(node.text))
            case "group":
                return parts[0]
            case "negative":
                return -parts[0]
            case "power":
                return parts[0] ** parts[1]
            case "sum" | "product":
                result = parts[0]
                for sign, part in zip(node.signs, parts[1:], strict=True):
                    if node.kind == "sum":
                        result = result + part if sign == "+" else result - part
                    else:
                        result = result * part if sign == "*" else result / part
                return result
        raise Refused("a condition cannot stand inside an equation.")

    def _call(self, node: Node, source: Source, local: Mapping[str, Any]) -> Any:
        name = node.text
        if name not in self and (order := slope_order(node)):
            function, point = node.parts[0], sympy.Dummy(real=True)
            general = function._replace(parts=(Node("name", function.position, " point"),))
            slope = self.value(general, source, {" point": point}).diff(point, order)
            return slope.subs(point, self.value(function.parts[0], source, local))
        arguments = [self.value(part, source, local) for part in node.parts]
        if name in self:
            formals, body = self._meaning(name)
            if len(formals) != len(arguments):
                raise Refused(f"{name} takes {len(formals)} arguments, not {len(arguments)}.")
            return body.subs(dict(zip(formals, arguments, strict=True)), simultaneous=True)
        operation = _OPERATORS.get(name) or FUNCTIONS.get(name, (None,))[0]
        if operation is None:
            raise Refused(f"{name} is not a known function. Define it, or list it in functions=.")
        try:
            return operation(*arguments)
        except (TypeError, ValueError, AttributeError) as error:
            raise Refused(f"{name} cannot take these arguments ({error}).") from None


def slope_order(node: Node) -> int:
    """1 for D(F(a)), which is F'(a); n for D(F(a), n); otherwise 0."""
    function, *rest = node.parts
    if node.text != "D" or function.kind != "call" or len(function.parts) != 1 or len(rest) > 1:
        return 0
    return 1 if not rest else int(rest[0].text) if rest[0].text.isdigit() else 0
