"""Write a model as an XPPAUT ``.ode`` file."""

import itertools
import os
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import sympy

from mmo_core.equations._checks import positive_number
from mmo_core.equations._errors import ModelError
from mmo_core.equations._model import Model, checked_model
from mmo_core.equations._syntax import NAME
from mmo_core.xppaut._printing import Printer, as_text

_LONGEST_NAME = 10
_LONGEST_LINE = 1000
_DEFAULT_TOTAL = 100.0
_OUTPUT_ROWS = 50_000
_RESERVED = frozenset(
    "t pi sin cos tan asin acos atan atan2 sinh cosh tanh exp ln log log10 sqrt abs max min mod heav sign "
    "flr ceil erf erfc lgamma besselj bessely besseli ran normal poisson delay del_shft shift ishift sum of "
    "if then else not hom_bcs start end set nxxqq mouse_x mouse_y mouse_vx mouse_vy arret out_put "
    "no_interp".split()
    + [f"arg{n}" for n in range(1, 21)]
)


def to_ode(model: Model, path: str | os.PathLike[str] | None = None, *, total: float | None = None) -> str:
    """The model as the text of an XPPAUT ``.ode`` file, which `load_ode` reads back.

    A name that XPPAUT cannot take (over ten characters, reserved, or another name in a different letter case)
    is replaced, and a comment in the file says by what.

    Parameters
    ----------
    model
        Its parameter values, start and resets are written too.
    path
        If given, the text is also saved there.
    total
        The length of a run. By default that of the file from which the model was read, or else 100.
    """
    if total is None:
        total = getattr(model, "total", None) or _DEFAULT_TOTAL
    text = _Writer(checked_model(model)).file(positive_number(total, "total"))
    if path is not None:
        Path(path).write_text(text, encoding="utf-8", newline="\n")
    return text


class _Names:
    """Hands out names that XPPAUT accepts and can tell apart."""

    def __init__(self, wanted: Iterable[str]) -> None:
        self.taken = set(_RESERVED)
        self.of: dict[str, str] = {}
        self.last_ending: dict[str, int] = {}
        # Those that can stay as they are choose first.
        for name in sorted(wanted, key=lambda name: len(name) > _LONGEST_NAME or not name.isascii()):
            self.of[name] = self.new(name)

    def new(self, name: str) -> str:
        plain = "".join(c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        stem = re.sub(r"\W", "", plain)[:_LONGEST_NAME]
        for count in itertools.count(self.last_ending.get(stem, 0)):
            ending = f"_{count}" if count else ""
            if (chosen := stem[: _LONGEST_NAME - len(ending)] + ending).lower() not in self.taken:
                break
        self.last_ending[stem] = count
        self.taken.add(chosen.lower())
        return chosen


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.aux: Mapping[str, str] = getattr(model, "aux", {})
        # An aux quantity that another formula needs must be a fixed quantity as well.
        definitions = [*model._written.values(), *model._written_helpers.values()]
        used = {name for definition in definitions for name in NAME.findall(as_text(definition))}
        self.helpers = {
            x: h for x, h in model._scope.helpers.items() if self.aux.get(x) != h.definition or x in used
        }
        self.names = _Names([*model.variables, *model.parameters, *self.helpers])
        self.definitions: list[str] = []
        self.written: set[str] = set()
        self.spare_variables: list[str] = []

    def file(self, total: float) -> str:
        model, names = self.model, self.names.of
        for helper in self.helpers:
            self.define(helper)
        equations = [f"{names[x]}'={self.formula(f)}" for x, f in model._written.items()]
        # No formula can use an aux quantity, so XPPAUT lets it have any name.
        aux = [f"aux {x}={self.formula(text)}" for x, text in self.aux.items()]
        events = [self.event(index) for index in range(len(model.resets))]
        comments = [model.name] if model.name else []
        if model.fast:
            comments.append("Fast: " + ", ".join(names[x] for x in model.fast))
        comments += [f"{new} stands for {old}" for old, new in names.items() if new != old]
        sections = [
            ["# " + re.sub(r"[^ -\[\]-~]", "?", comment)[:200] for comment in comments],
            self.values("par", model.parameters),
            self.definitions,
            equations + [f"{x}'=0" for x in self.spare_variables],
            events + aux,
            self.values("init", self.start()),
            [*self.options(total), "done"],
        ]
        if any(len(line) > _LONGEST_LINE for section in sections for line in section):
            raise ModelError(f"A reset is too long for XPPAUT, whose lines hold {_LONGEST_LINE} characters.")
        return "\n\n".join("\n".join(section) for section in sections if section) + "\n"

    def values(self, command: str, values: Mapping[str, float]) -> list[str]:
        items = ", ".join(f"{self.names.of[x]}={value!r}".removesuffix(".0") for x, value in values.items())
        return [f"{command} {row.rstrip(',')}" for row in textwrap.wrap(items, 76, break_on_hyphens=False)]

    def start(self) -> dict[str, float]:
        """XPPAUT does not reset a start that lies beyond a threshold."""
        model = self.model
        state = model._vector(dict.fromkeys(model.variables, 0.0) | dict(model.start))
        for index, rule in enumerate(model.resets):
            may_fire = not rule.crossing_only and model._undoes_condition(index)
            if may_fire and model._reset_gaps(state)[index] > 0:
                state = model._apply_reset(index, state)
        return model._named(state)

    def define(self, name: str) -> None:
        """Write a helper once, after those that it uses: XPPAUT evaluates fixed quantities in order."""
        if name in self.written:
            return
        self.written.add(name)
        arguments, definition = self.helpers[name]
        local: dict[str, str] = {}
        for argument in arguments:
            shadowed = self.names.of.get(argument)
            local[argument] = shadowed or self.names.new(argument)
        formula = self.formula(definition, local)
        self.names.taken -= {new.lower() for old, new in local.items() if old not in self.names.of}
        self.definitions.append(f"{_heading(self.names.of[name], local)}={formula}")

    def formula(self, definition: Any, local: Mapping[str, str] | None = None, *, split: bool = True) -> str:
        local = local or {}

        def rename(name: str) -> str:
            if name in local:
                return local[name]
            if name in self.helpers:
                self.define(name)
            return self.names.of.get(name, name)

        def shorten(text: str) -> str:
            if not split:
                return text
            heading = _heading(self.names.new("part"), local)
            self.definitions.append(f"{heading}={text}")
            return heading

        return Printer(rename, self.helpers, shorten).formula(definition)

    def event(self, index: int) -> str:
        """Helpers are written out, because XPPAUT does not bring fixed quantities up to date in an event."""
        model, rule = self.model, self.model.resets[index]
        inequality = model.expression(rule.when).args[0].cond
        sign = 1 if inequality.rel_op in (">", ">=") else -1
        condition = self.formula(inequality.lhs - inequality.rhs, split=False)
        landing = {x: model.expression(new) for x, new in rule.to.items()}
        return f"global {sign} {condition} {{{';'.join(self.assignments(landing))}}}"

    def assignments(self, landing: dict[str, sympy.Expr]) -> Iterator[str]:
        """XPPAUT assigns in order, so a variable is set only when no later formula needs its old value."""
        symbols = self.model.symbols
        while landing:
            free = [x for x in landing if not any(f.has(symbols[x]) for y, f in landing.items() if y != x)]
            if free:
                yield f"{self.names.of[free[0]]}={self.formula(landing.pop(free[0]), split=False)}"
                continue
            needed = next(x for x in landing if any(f.has(symbols[x]) for y, f in landing.items() if y != x))
            spare = self.names.new("old_" + needed)
            self.spare_variables.append(spare)
            yield f"{spare}={self.names.of[needed]}"
            landing = {x: f.xreplace({symbols[needed]: sympy.Symbol(spare)}) for x, f in landing.items()}

    def options(self, total: float) -> list[str]:
        # CVODE's steps can outgrow dt, and so pass over a pulse or an event; those of "stiff" cannot.
        smooth = self.model.autonomous and not self.model.resets
        method = "meth=cvode, tol=1e-10, atol=1e-10" if smooth else "meth=stiff, tol=1e-8, dtmin=1e-14"
        return [
            f"@ total={total!r}".removesuffix(".0") + f", dt={total / _OUTPUT_ROWS:.6g}, {method}",
            f"@ maxstor={2 * _OUTPUT_ROWS}, bounds=1e12, xhi={total:g}",
        ]


def _heading(name: str, arguments: Mapping[str, str]) -> str:
    return f"{name}({','.join(arguments.values())})" if arguments else name
