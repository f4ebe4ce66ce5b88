"""Equations that are written once, and from that one text typeset, numbered and checked."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import sympy
from IPython.display import HTML, Latex, display

from mmo_core.book._formula import Line, Names, Rate, Remainder, adopted, read_line, symbol
from mmo_core.book._formula_tex import Typesetter
from mmo_core.book._inference import Pair, Premises, clocks, solved
from mmo_core.book._numbering import checked_label, number
from mmo_core.book._record import is_static
from mmo_core.equations._model import Model

_EQUALITIES = ("=", "~", "≈")
_UNEVALUATED = (sympy.Limit, sympy.Integral, sympy.Order, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)


class Equations:
    """One numbered display of a `Derivation`. ``equations[0]`` is its first line alone."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        self._pairs = list(pairs)

    @property
    def rhs(self) -> list[Any]:
        """The last side of each line in SymPy, with definitions written out and remainders dropped."""
        return [_truncated(right) for _, right in self._pairs]

    @property
    def rates(self) -> dict[str, Any]:
        """The time derivative of each variable, without remainders: the equations for a `Model`."""
        found = {}
        for left, right in self._pairs:
            for rate in left.atoms(Rate):
                unknown = sympy.Dummy(real=True)
                found[str(rate.args[0])] = solved(_truncated(left - right).xreplace({rate: unknown}), unknown)
        return found

    def renamed(self, **names: str) -> "Equations":
        """The same equations with other names, as when a paper drops its bars: ``renamed(x_bar="x")``."""
        changes = {symbol(old): symbol(new) for old, new in names.items()}
        return Equations([(left.xreplace(changes), right.xreplace(changes)) for left, right in self._pairs])

    def __getitem__(self, index: int | slice) -> "Equations":
        return Equations(self._pairs[index] if isinstance(index, slice) else [self._pairs[index]])

    def _ipython_display_(self) -> None:
        """They were shown when they were made."""


class Derivation:
    r"""A chain of numbered equations. Calling it reads text as SymPy: ``maths("D(f, V)")``.

    Every method takes a label, by which prose cites the display, and then one text for each line.
    ``paper`` is the paper's own number for it. The manual's page on adding a chapter gives the notation.

    Parameters
    ----------
    model
        Its helpers can be used by name, and stay unexpanded on the page.
    functions
        Functions that have no formula: ``"f(x, y); g(x, y)"``. A step must hold whatever they are.
    variables
        Names that vary in time, besides the model's variables and those whose rate is written.
    notation
        The TeX of some names: ``{"mubar": r"\bar\mu"}``.
    ranges
        Where to sample some of the names in a check, such as ``{"eps": (0.01, 1)}``.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        functions: str = "",
        variables: str = "",
        notation: Mapping[str, str] | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        self._model, self._ranges = model, dict(ranges or {})
        self._names = Names(model, functions)
        self._typesetter = Typesetter(dict(notation or {}), self._names)
        self._variables = {*_symbols(variables), *map(symbol, model.variables if model else ())}

    def __call__(self, text: str) -> Any:
        return self._names.read(text, "the expression")

    def from_model(self, label: str, *names: str, paper: str = "") -> Equations:
        """Show the model's own text for some variables and helpers; ``"a; b"`` puts two on one line."""
        if self._model is None:
            raise ValueError("from_model needs a Derivation that was given a model")
        texts = {x: f"d({x}, t) = {text}" for x, text in self._model._written.items()}
        texts |= {
            h.split("(")[0].strip(): f"{h} = {text}" for h, text in self._model._written_helpers.items()
        }
        rows = [[name.strip() for name in row.split(";")] for row in names or texts]
        if unknown := [name for row in rows for name in row if name not in texts]:
            raise ValueError(f"the model has no variable or helper {unknown[0]!r}; it has {', '.join(texts)}")
        return self._given(label, ["; ".join(map(texts.__getitem__, row)) for row in rows], paper, "model")

    def assume(self, label: str, *lines: str, paper: str = "") -> Equations:
        """Show what is not derived: a starting point, a substitution, a condition, or a quoted result."""
        return self._given(label, lines, paper, "given")

    def define(self, label: str, *lines: str, paper: str = "", equals: Any = None) -> Equations:
        """Give names to expressions: ``"f(V, w) = V - w"``. Later, ``f`` alone means ``f(V, w)``.

        Further sides, as in ``"A = D(f, V) = 1"``, are checked. So is `equals`, as for `derive`.
        """
        rows, pairs = _rows(label, lines), []
        flat = [line for row in rows for line in row]
        for line, expected in zip(flat, _expected(label, equals, len(flat)), strict=True):
            name, formals = self._names.heading(line)
            if name in self._names.helpers or symbol(name) in self._variables:
                raise line.source.error(f"{name} is a helper or a variable; use derive or assume.", 0)
            previous = self._names.defined.pop(name, None)
            try:
                sides = self._sides(line._replace(sides=line.sides[1:]), {s.name: s for s in formals})
                self._check(line, [*sides, *expected], line.signs[1:], self._premises([], [], 1e-11), {}, [])
            except BaseException:
                self._names.defined |= {name: previous} if previous else {}
                raise
            self._names.defined[name] = formals, sides[0]
            pairs.append((sides[0], sides[-1]))
        self._show(label, rows, paper, "definition")
        return Equations(pairs)

    def derive(
        self,
        label: str,
        *lines: str,
        follows: Any = (),
        using: Any = (),
        time: str | None = None,
        limit: str = "",
        solve: str = "",
        equals: Any = None,
        tolerance: float = 1e-11,
        paper: str = "",
    ) -> Equations:
        """Show a step, and fail unless every ``=`` in it holds. With no premises it must be an identity.

        Parameters
        ----------
        label, *lines, paper
            As for the other methods.
        follows
            The step before: a `Model`, earlier `Equations`, or a list of them.
        using
            Substitutions and constraints: `Equations`, text, a mapping from names to values, or a list.
        time
            The old time's differential divided by the new one's, if time is rescaled.
        limit
            The names that tend to 0. A fast equation then becomes a constraint, and ``a ~ b`` means that
            the ratio tends to 1. In a line with ``O(...)``, the default is every name inside it.
        solve
            Names to eliminate with the premises that do not have the form ``name = ...``.
        equals
            For a step that these cannot make: what SymPy gave for the last side of each line, computed
            from the step before. The first side is then only a name.
        tolerance
            The relative difference allowed, where coefficients are rounded.

        Raises
        ------
        AssertionError
            Naming the line that does not follow.
        """
        rows = _rows(label, lines)
        flat = [line for row in rows for line in row]
        sides = [self._sides(line) for line in flat]
        pairs = [(each[0], each[-1]) for each in sides]
        before = self._pairs([follows, using])
        factors = self._clock_factors(before, clocks((side, side) for each in sides for side in each), time)
        premises = self._premises(before, _symbols(solve), tolerance)
        for line, each, expected in zip(flat, sides, _expected(label, equals, len(flat)), strict=True):
            skipped = len(expected)
            self._check(
                line, each[skipped:] + expected, line.signs[skipped:], premises, factors, _symbols(limit)
            )
        self._show(label, rows, paper, "derived")
        return Equations(pairs)

    def _premises(self, pairs: list[Pair], solve: list[sympy.Symbol], tolerance: float) -> Premises:
        return Premises(pairs, self._variables, solve, self._ranges, tolerance)

    def _sides(self, line: Line, local: Mapping[str, Any] | None = None) -> list[Any]:
        sides = [self._names.value(side, line.source, local or {}) for side in line.sides]
        self._variables |= {x.args[0] for side in sides for x in side.atoms(Rate) if x.args[0].is_Symbol}
        return sides

    def _given(self, label: str, lines: Sequence[str], paper: str, basis: str) -> Equations:
        rows = _rows(label, lines)
        read = [(line, self._sides(line)) for row in rows for line in row]
        self._show(label, rows, paper, basis)
        return Equations([(sides[0], sides[-1]) for line, sides in read if set(line.signs) <= {*_EQUALITIES}])

    def _pairs(self, given: Any) -> list[Pair]:
        if isinstance(given, Equations):
            self._variables |= {
                x.args[0] for a, _ in given._pairs for x in a.atoms(Rate) if x.args[0].is_Symbol
            }
            return given._pairs
        if isinstance(given, Model):
            self._variables |= set(map(symbol, given.variables))
            return [(Rate(symbol(x), symbol("t")), adopted(f)) for x, f in given.equations.items()]
        if isinstance(given, str):
            return [(sides[0], sides[-1]) for sides in map(self._sides, _rows("using=", [given])[0])]
        if isinstance(given, Mapping):
            return [(self(str(x)), self(y) if isinstance(y, str) else adopted(y)) for x, y in given.items()]
        if isinstance(given, list | tuple):
            return [pair for item in given for pair in self._pairs(item)]
        raise TypeError(f"a premise is a Model, Equations, text, a mapping or a list, not {given!r:.60}")

    def _clock_factors(self, before: list[Pair], used: set[Any], time: str | None) -> dict[Any, Any]:
        """For each clock of a step, what a rate on the old clock must be multiplied by."""
        old = clocks(before)
        if len(old) > 1:
            raise ValueError(f"the premises mix derivatives in {' and '.join(sorted(map(str, old)))}")
        new = (used - old) or used or {symbol("dot")}
        if time is not None:
            return dict.fromkeys(new, self(time))
        return {clock: b.diff(clock) for a, b in before if a in old for clock in new if b.has(clock)}

    def _check(
        self,
        line: Line,
        sides: list[Any],
        signs: Sequence[str],
        premises: Premises,
        factors: dict[Any, Any],
        limit: list[sympy.Symbol],
    ) -> None:
        for left, right, sign in zip(sides, sides[1:], [*signs, "="], strict=False):
            if sign not in _EQUALITIES:
                raise line.source.error("an inequality cannot be checked; show it with assume.", 0)
            has_remainder = left.has(Remainder) or right.has(Remainder)
            small = limit or (self._inside_remainders(line) if has_remainder else [])
            try:
                found = premises.objection((left, right), factors, small, asymptotic=sign == "~")
            except ValueError as error:
                found = str(error)
            if found:
                raise AssertionError(f"{line.source.where} does not follow: {found}\n    {line.source.text}")

    def _inside_remainders(self, line: Line) -> list[sympy.Symbol]:
        found, waiting = set(), list(line.sides)
        while waiting:
            node = waiting.pop()
            if node.kind == "call" and node.text == "O":
                found |= self._names.value(node, line.source, {}).free_symbols
            waiting += node.parts
        return sorted((x for x in found if not x.is_Dummy), key=str)

    def _show(self, label: str, rows: list[list[Line]], paper: str, basis: str) -> None:
        tex = self._typesetter.display(rows)
        ours = number("eq", checked_label(label), basis=basis, paper=paper)
        theirs = paper and f"paper {paper}"
        if is_static():
            tag = f'<span class="eqno">({ours})<small>{escape(theirs)}</small></span>'
            display(HTML(f'<div class="math mmo-equation" id="eq-{label}">\\[{escape(tex)}\\]{tag}</div>'))
        else:
            # Not Markdown, which jupyterlab-myst would number again.
            display(Latex(f"$$\n{tex}\n\\tag*{{({ours}){theirs and ', '}{theirs}}}\n$$"))


def _symbols(names: str) -> list[sympy.Symbol]:
    return [symbol(name) for name in names.replace(",", " ").split()]


def _truncated(expression: Any) -> Any:
    return expression.xreplace(dict.fromkeys(expression.atoms(Remainder), sympy.S.Zero))


def _rows(label: str, texts: Sequence[str]) -> list[list[Line]]:
    rows = [[read_line(part, f"the equation {label}") for part in text.split(";")] for text in texts]
    if not rows:
        raise ValueError(f"the equation {label} has a label but no lines")
    for line in (line for row in rows for line in row if not line.signs):
        raise line.source.error("a line needs two sides.", len(line.source.text))
    return rows


def _expected(label: str, equals: Any, count: int) -> list[list[Any]]:
    """For each line, what its last side must equal: one expression, or none."""
    if equals is None:
        return [[]] * count
    several = isinstance(equals, list | tuple) or (count > 1 and isinstance(equals, sympy.MatrixBase))
    values = [adopted(value) for value in (equals if several else [equals])]
    if len(values) != count:
        raise ValueError(f"the equation {label} has {count} lines, but equals= has {len(values)} values")
    if unfinished := [value for value in values if value.has(*_UNEVALUATED)]:
        raise AssertionError(f"the equation {label} is compared with an unevaluated result: {unfinished[0]}")
    return [[value] for value in values]
