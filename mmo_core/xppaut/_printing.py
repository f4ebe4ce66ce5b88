"""Write equation text, or SymPy, as a formula that XPPAUT reads with the same meaning."""

from collections.abc import Callable, Container
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from mmo_core.equations._special import Bernoulli, Logistic
from mmo_core.equations._syntax import Node, Source, parse

# XPPAUT's buffers hold about 1000 characters, and its names for what we lack repeat their arguments.
LONGEST_PART = 160
_MOST_TERMS = 64  # of a sum whose parts each build on the one before
_SPELLED_OUT = {
    "expm1": "(exp({0})-1)",
    "exprel": "(if(abs({0})<1e-6)then(1+({0})/2)else((exp({0})-1)/({0})))",
    "sech": "(1/cosh({0}))",
    "asinh": "(sign({0})*ln(abs({0})+sqrt(({0})^2+1)))",
    "acosh": "ln({0}+sqrt(({0})^2-1))",
    "atanh": "(ln((1+({0}))/(1-({0})))/2)",
    "floor": "flr({0})",
    "ceil": "(-flr(-({0})))",
    "heaviside": "heav({0})",
    "Heaviside": "heav({0})",
    "pow": "(({0})^({1}))",
    "where": "(if({0})then({1})else({2}))",
    "pulse": "(heav({0}-({1}))-heav({0}-({1})-({2})))",
}


def as_text(definition: Any) -> str:
    """A definition as equation text."""
    if isinstance(definition, str):
        return definition
    return (
        _TextPrinter().doprint(definition) if isinstance(definition, sympy.Basic) else repr(float(definition))
    )


class _TextPrinter(StrPrinter):
    def _call(self, name: str, *arguments: sympy.Basic) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _joined(self, sign: str, *parts: sympy.Basic) -> str:
        return "(" + sign.join(f"({self._print(part)})" for part in parts) + ")"

    def _print(self, expr: Any, **kwargs: Any) -> str:
        if isinstance(expr, sympy.Float | sympy.NumberSymbol) and expr != sympy.pi:
            return repr(float(expr))
        if isinstance(expr, sympy.logic.boolalg.BooleanAtom):
            return str(int(bool(expr)))
        if isinstance(expr, sympy.Rel):
            return self._joined(expr.rel_op, *expr.args)
        if isinstance(expr, sympy.And | sympy.Or):
            return self._joined("&" if isinstance(expr, sympy.And) else "|", *expr.args)
        if isinstance(expr, sympy.Not):
            return self._joined("==", expr.args[0], sympy.S.Zero)
        if isinstance(expr, sympy.Piecewise):
            text = self._print(expr.args[-1].expr)
            for value, condition in reversed(expr.args[:-1]):
                text = f"where({self._print(condition)}, {self._print(value)}, {text})"
            return text
        if isinstance(expr, sympy.Heaviside):
            x, at_zero = expr.args
            step = self._call("heav", x)
            return step if at_zero == 1 else f"where({self._print(x)}, {step}, {self._print(at_zero)})"
        if isinstance(expr, Logistic):
            return f"(1/(1 + {self._call('exp', -expr.args[0])}))"
        if isinstance(expr, Bernoulli) and expr.args[0] == 0:
            return f"(1/{self._call('exprel', expr.args[1])})"
        names = {"Abs": "abs", "Min": "min", "Max": "max", "Mod": "mod", "ceiling": "ceil", "ITE": "where"}
        names |= {"Step": "heav", "Floor": "floor", "Choose": "where"}
        if type(expr).__name__ in names:
            return self._call(names[type(expr).__name__], *expr.args)
        return super()._print(expr, **kwargs)


def _halved(node: Node) -> Node:
    """A sum as two sums, so that its parts do not nest too deeply to be read back."""
    half = len(node.parts) // 2
    first = node._replace(parts=node.parts[:half], signs=node.signs[: half - 1])
    second = node._replace(parts=(Node("number", 0, "0"), *node.parts[half:]), signs=node.signs[half - 1 :])
    return node._replace(parts=(first, Node("group", 0, parts=(second,))), signs=("+",))


class Printer:
    """Prints with XPPAUT's names. `shorten` stands a new name for a part that has grown too long."""

    def __init__(
        self, rename: Callable[[str], str], helpers: Container[str], shorten: Callable[[str], str]
    ) -> None:
        self.rename, self.helpers, self.shorten = rename, helpers, shorten

    def formula(self, definition: Any) -> str:
        return self.text(parse(Source(as_text(definition), "the model")))

    def short(self, text: str) -> str:
        return self.shorten(text) if len(text) > LONGEST_PART else text

    def tight(self, node: Node) -> str:
        """Text that no neighbouring operator can split."""
        whole = node.kind in ("number", "name", "call", "group")
        return self.text(node) if whole else f"({self.text(node)})"

    def text(self, node: Node) -> str:
        match node.kind:
            case "number":
                return node.text
            case "name":
                return self.rename(node.text)
            case "group":
                return f"({self.short(self.text(node.parts[0]))})"
            case "negative":
                inner = node.parts[0]
                return "-" + (self.text(inner) if inner.kind == "power" else self.tight(inner))
            case "power":
                return "^".join(map(self.tight, node.parts))
            case "call":
                return self.call(node.text, [self.short(self.text(part)) for part in node.parts])
            case "compare":
                sides = [self.short(self.tight(part)) for part in node.parts]
                pairs = zip(sides, node.signs, sides[1:], strict=False)
                tests = [f"(not({a}=={b}))" if sign == "!=" else f"({a}{sign}{b})" for a, sign, b in pairs]
                return tests[0] if len(tests) == 1 else f"({'&'.join(tests)})"
        return self.chain(node)

    def chain(self, node: Node) -> str:
        if node.kind == "sum" and len(node.parts) > _MOST_TERMS:
            return self.chain(_halved(node))
        logical = node.kind in ("and", "or")
        first, *rest = (self.tight(part) if logical else self.text(part) for part in node.parts)
        for sign, part in zip(node.signs, rest, strict=True):
            # XPPAUT allows no sign after an operator.
            first = self.short(first) + sign + self.short(f"({part})" if part[0] == "-" else part)
        return f"({first})" if logical else first

    def call(self, name: str, arguments: list[str]) -> str:
        if name in self.helpers:
            return f"{self.rename(name)}({','.join(arguments)})"
        if name in ("min", "max") and len(arguments) > 2:
            return self.call(name, [arguments[0], self.short(self.call(name, arguments[1:]))])
        if name == "mod":  # XPPAUT's own differs for a negative period
            return "({0}-({1})*flr(({0})/({1})))".format(*arguments)
        if name in _SPELLED_OUT:
            return _SPELLED_OUT[name].format(*arguments)
        return f"{name}({','.join(arguments)})"
