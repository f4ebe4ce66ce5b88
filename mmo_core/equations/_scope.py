"""Give meaning to a model's names: turn its text or SymPy into expressions, with helpers written out."""

import numbers
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from mmo_core.equations import _builtins
from mmo_core.equations._builtins import FUNCTIONS, Refused
from mmo_core.equations._checks import finite_number
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._special import TIME
from mmo_core.equations._syntax import NAME, Node, Source, parse

MOST_TERMS = 20_000
DEEPEST_EXPANSION = 100
_HEADING = re.compile(rf"\s*({NAME.pattern})\s*(?:\(([^()]*)\))?\s*")


class Helper(NamedTuple):
    arguments: tuple[str, ...]
    definition: Any


class _Value(NamedTuple):
    """An expression, with its size and depth once written out, which shared parts would hide."""

    expression: sympy.Expr
    size: int = 1
    depth: int = 1


def checked_name(name: Any, kind: str) -> str:
    text = name.name if isinstance(name, sympy.Symbol) else name
    if not isinstance(text, str) or len(text) > 100 or not NAME.fullmatch(text):
        raise ModelError(
            f"{name!r:.60} cannot name a {kind}: use a letter, then up to 99 letters, digits and _."
        )
    return text


def read_helpers(helpers: Mapping[Any, Any]) -> dict[str, Helper]:
    found: dict[str, Helper] = {}
    for heading, definition in helpers.items():
        match = _HEADING.fullmatch(str(heading)[:1000])
        if match is None:
            raise ModelError(f"{heading!r:.60} cannot name a helper: write 'name' or 'name(x, y)'.")
        listed = [] if match[2] is None else match[2].split(",")
        arguments = tuple(checked_name(argument.strip(), f"argument of {match[1]}") for argument in listed)
        if len(set(arguments)) < len(arguments):
            raise ModelError(f"The helper {match[1]!r} has two arguments of the same name.")
        if match[1] in found:
            raise ModelError(f"The helper {match[1]!r} is defined twice.")
        found[match[1]] = Helper(arguments, definition)
    return found


class Scope:
    """The names of one model."""

    def __init__(
        self, variables: Iterable[str], parameters: Iterable[str], helpers: dict[str, Helper]
    ) -> None:
        self.helpers = helpers
        kinds = {"t": "time, which is reserved,"}
        for kind, names in (("a variable", variables), ("a parameter", parameters), ("a helper", helpers)):
            for name in names:
                if name in kinds:
                    raise ModelError(f"The name {name!r} is both {kinds[name]} and {kind}: rename one.")
                kinds[name] = kind
        self.symbols = {name: sympy.Symbol(name, real=True) for name in kinds if name not in helpers}
        self.symbols["t"] = TIME
        self._expanded: dict[tuple[str, tuple[_Value, ...]], _Value] = {}
        self._read_again = lru_cache(maxsize=256)(self._read)
        for name, helper in helpers.items():
            placeholders = tuple(_Value(sympy.Dummy(real=True)) for _ in helper.arguments)
            _Reader(self).helper(name, placeholders)

    def expression(self, definition: Any, where: str) -> sympy.Expr:
        read = self._read_again if isinstance(definition, str | sympy.Basic) else self._read
        return read(definition, where)

    def _read(self, definition: Any, where: str) -> sympy.Expr:
        return _Reader(self).read(definition, where, {}).expression


class _Reader:
    """One reading of a definition, which follows helpers and counts its work."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.open_helpers: list[str] = []
        self.work = self.depth = 0

    def read(self, definition: Any, where: str, bound: dict[str, _Value]) -> _Value:
        if isinstance(definition, str):
            source = Source(definition, where)
            return self.evaluate(parse(source), source, bound)
        if isinstance(definition, sympy.Basic):
            return self.adopt(definition, where, bound)
        if isinstance(definition, numbers.Real):
            return _Value(_builtins.number(repr(finite_number(definition, f"In {where}: the value"))))
        raise ModelError(
            f"In {where}: expected text, a number or a SymPy expression, not {definition!r:.60}."
        )

    def helper(self, name: str, arguments: tuple[_Value, ...]) -> _Value:
        helper = self.scope.helpers[name]
        if len(arguments) != len(helper.arguments):
            raise Refused(f"{name} takes {len(helper.arguments)} argument(s), not {len(arguments)}.")
        if name in self.open_helpers:
            circle = [*self.open_helpers[self.open_helpers.index(name) :], name]
            raise ModelError(f"Circular definition: {' -> '.join(circle)}.")
        if len(self.open_helpers) > DEEPEST_EXPANSION // 2:
            raise Refused(f"helpers are nested too deeply; the limit is {DEEPEST_EXPANSION // 2} levels.")
        if (name, arguments) not in self.scope._expanded:
            self.open_helpers.append(name)
            bound = dict(zip(helper.arguments, arguments, strict=True))
            self.scope._expanded[name, arguments] = self.read(helper.definition, f"the helper {name}", bound)
            self.open_helpers.pop()
        return self.scope._expanded[name, arguments]

    def named(self, name: str, bound: dict[str, _Value]) -> _Value:
        if name in bound:
            return bound[name]
        if name in self.scope.symbols:
            return _Value(self.scope.symbols[name])
        if name in self.scope.helpers:
            return self.helper(name, ())
        if name == "pi":
            return _Value(sympy.pi)
        known = [*bound, *self.scope.symbols, *self.scope.helpers]
        raise Refused(f"{unknown_name('name', name, known)} A parameter needs a value in parameters=.")

    def called(self, name: str, arguments: tuple[_Value, ...]) -> _Value:
        if name in self.scope.helpers:
            return self.helper(name, arguments)
        if name not in FUNCTIONS:
            if name in self.scope.symbols:
                raise Refused(f"{name!r} is not a function (a product needs its *).")
            raise Refused(str(unknown_name("function", name, [*self.scope.helpers, *FUNCTIONS])))
        function, counts = FUNCTIONS[name]
        if len(arguments) not in counts:
            wanted = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
            raise Refused(f"{name} takes {wanted} argument(s), not {len(arguments)}.")
        return self.combine(function, arguments)

    def combine(self, operation: Any, parts: tuple[_Value, ...]) -> _Value:
        size, depth = 1 + sum(part.size for part in parts), 1 + max(part.depth for part in parts)
        if size > MOST_TERMS or self.work > MOST_TERMS:
            raise Refused(f"too large with its helpers written out; the limit is {MOST_TERMS} terms.")
        if depth > DEEPEST_EXPANSION // 2:
            raise Refused(
                f"nested too deeply with its helpers; the limit is {DEEPEST_EXPANSION // 2} levels."
            )
        try:
            return _Value(_builtins.checked(operation(*(part.expression for part in parts))), size, depth)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise Refused(f"this has no finite real value ({error}).") from None

    def evaluate(self, node: Node, source: Source, bound: dict[str, _Value]) -> _Value:
        self.work += 1
        self.depth += 1
        try:
            if self.depth > DEEPEST_EXPANSION:
                raise Refused(f"nested too deeply with its helpers; the limit is {DEEPEST_EXPANSION} levels.")
            if node.kind == "number":
                return _Value(_builtins.number(node.text))
            if node.kind == "name":
                return self.named(node.text, bound)
            parts = tuple([self.evaluate(part, source, bound) for part in node.parts])
            if node.kind == "call":
                return self.called(node.text, parts)
            return parts[0] if node.kind == "group" else self.combine(lambda *x: _operate(node, x), parts)
        except Refused as refusal:
            raise source.error(str(refusal), node.position) from None
        finally:
            self.depth -= 1

    def adopt(self, expression: sympy.Basic, where: str, bound: dict[str, _Value]) -> _Value:
        """A user's SymPy expression, in our symbols: they are matched by name."""

        def call(function: AppliedUndef) -> sympy.Expr:
            return self.called(function.name, tuple(map(_Value, function.args))).expression

        if isinstance(expression, sympy.core.relational.Relational):
            expression = _builtins.truth(expression)
        if not isinstance(expression, sympy.Expr) or expression.is_Matrix:
            raise ModelError(f"In {where}: {expression!s:.60} is not a scalar expression.")
        try:
            if expression.has(sympy.I):
                raise Refused("sympy.I is the imaginary unit; a current is sympy.Symbol('I').")
            ours = {x: self.named(x.name, bound).expression for x in expression.free_symbols}
            adopted = expression.xreplace(ours).replace(lambda part: isinstance(part, AppliedUndef), call)
            return _Value(_builtins.checked(adopted))
        except Refused as refusal:
            raise ModelError(f"In {where}: {refusal}") from None


def _operate(node: Node, values: tuple[sympy.Expr, ...]) -> sympy.Expr:
    signed = list(zip(node.signs, values[1:], strict=False))
    match node.kind:
        case "negative":
            return -values[0]
        case "power":
            return _builtins.power(*values)
        case "sum":
            return sympy.Add(values[0], *(x if sign == "+" else -x for sign, x in signed))
        case "product":
            return sympy.Mul(values[0], *(x if sign == "*" else 1 / x for sign, x in signed))
        case "compare":
            pairs = [_builtins.compare(sign, a, b) for a, (sign, b) in zip(values, signed, strict=False)]
            return _builtins.truth(sympy.And(*pairs))
    return _builtins.truth((sympy.And if node.kind == "and" else sympy.Or)(*map(_builtins.holds, values)))
