"""Read an XPPAUT ``.ode`` file as a model."""

import contextlib
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import cast

import sympy

from mmo_core.equations._builtins import FUNCTIONS
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._model import Model
from mmo_core.equations._numeric import NumericFunction
from mmo_core.equations._reset import Reset
from mmo_core.equations._scope import Scope, read_helpers
from mmo_core.equations._syntax import NAME
from mmo_core.equations._system import condition_gap, evaluable
from mmo_core.xppaut._arrays import expanded
from mmo_core.xppaut._declarations import Declarations, Event, number
from mmo_core.xppaut._lines import Doubts, Line, cause, read_text, statements
from mmo_core.xppaut._model import OdeModel, Presets, from_file
from mmo_core.xppaut._resolver import Resolver

_BATCH = 50  # formulas compiled at once: each call has a fixed cost, and a long one costs more than its share


def load_ode(path: str | os.PathLike[str], *, fast: Iterable[str] | None = None) -> OdeModel:
    """Read an XPPAUT ``.ode`` file. Its text is parsed, never executed.

    Parameters
    ----------
    path
        The file, in UTF-8, UTF-16 or Latin-1.
    fast
        The fast variables, in either letter case.

    Returns
    -------
    Model
        Names keep the spelling of their declaration. ``start`` holds the file's initial values, which are 0
        where it gives none. ``total`` is the file's length of a run, or None, and ``aux`` maps each ``aux``
        quantity to its text. ``presets`` holds the values of each ``set`` line.

    Raises
    ------
    ModelError
        With the line and its number, for a mistake or for a feature that is not supported.

    Warns
    -----
    UserWarning
        Where a line, read as XPPAUT reads it, may not mean what its author intended.
    """
    model, doubts = read_ode(path)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    listed = [fast] if isinstance(fast, str) else fast or []
    spelled = {x.lower(): x for x in model.variables}
    return cast(OdeModel, model.with_fast([spelled.get(str(name).lower(), name) for name in listed]))


def read_ode(path: str | os.PathLike[str]) -> tuple[OdeModel, list[str]]:
    """The model, and what `load_ode` would warn of."""
    file = Path(path)
    doubts: Doubts = {}
    declared = Declarations(expanded(statements(read_text(file), file.name, doubts)))
    return _Builder(declared).build(file), list(doubts.values())


class _Builder(Resolver):
    def build(self, file: Path) -> OdeModel:
        declared = self.declared
        self.check_options()
        self.leave_out_unsupported_outputs()
        self.promote_assigned_parameters()
        texts = {d.name: self.define(d) for d in declared.names.values() if d.kind != "parameter"}
        if not declared.of_kind("variable"):
            raise ModelError(f"{file.name} has no differential equation, such as x'=-x or dx/dt=-x.")
        self.check_derived_parameters()
        helpers = {
            f"{d.name}({', '.join(d.arguments)})" if d.arguments else d.name: texts[d.name]
            for d in declared.of_kind("derived parameter", "fixed", "function")
        }
        aux = {d.name: self.formula(d.formula, d.line) for d in declared.aux.values()}
        equations = {d.name: texts[d.name] for d in declared.of_kind("variable")}
        self.parameters = {d.name: number(d.name, d.formula, d.line) for d in declared.of_kind("parameter")}
        with self.located(file):
            self.scope = Scope(equations, self.parameters, read_helpers(helpers))
        start = self.start()
        for name, text in aux.items():
            self.expression(text, declared.aux[name.lower()].line)
        for divisor, (_, line) in zip(self.values(self.divisors, start), self.divisors, strict=True):
            if divisor <= 0:
                raise line.error("the second argument of mod must be positive.")
        resets = [self.reset(event) for event in declared.events if event.sign]
        # An aux quantity with a name of its own can then be asked for by that name.
        helpers |= {x: text for x, text in aux.items() if self.is_free(x.lower())}
        with self.located(file):
            model = Model(
                equations, self.parameters, helpers=helpers, reset=resets, start=start, name=file.stem
            )
        return from_file(model, abs(declared.option("total") or 0) or None, aux, self.presets(model))

    def presets(self, model: Model) -> Presets:
        """Other entries of a set, such as what to plot, do not concern the model."""
        known = {name.lower(): name for name in ("total", *model.variables, *model.parameters)}
        return {
            preset: {known[name.lower()]: value for name, value in values.items() if name.lower() in known}
            for preset, values in self.declared.presets.items()
        }

    def is_free(self, key: str) -> bool:
        taken = key in self.declared.names or key in FUNCTIONS or key in ("t", "pi")
        return not taken and bool(NAME.fullmatch(key))

    def check_options(self) -> None:
        options = self.declared.options
        if "meth" in options and options["meth"].formula.startswith(("d", "0")):
            raise options["meth"].line.unsupported("discrete maps")
        if "fold" in options:
            options["fold"].line.doubt("fold= is ignored: angles are not wrapped.")
        if "dt" in options and options["dt"].formula.startswith("-"):
            options["dt"].line.doubt("dt < 0 is ignored: to run backwards, give simulate a negative t_end.")

    def promote_assigned_parameters(self) -> None:
        """A parameter that an event changes is part of the state."""
        names = self.declared.names
        for event in self.declared.events:
            for name, _ in event.assignments:
                if (old := names.get(name.lower())) and old.kind == "parameter":
                    del names[name.lower()]
                    names[name.lower()] = old._replace(kind="variable", formula="0")
                    self.declared.start[name.lower()] = old
                    event.line.doubt(f"{old.name!r} changes here, so it is a variable with derivative 0.")

    def check_derived_parameters(self) -> None:
        for derived in self.declared.of_kind("derived parameter"):
            if self.changing(self.uses[derived.name.lower()]):
                raise derived.line.error("a derived parameter cannot use a variable or t. Remove the '!'.")

    def variable(self, name: str, line: Line) -> str:
        if not self.is_variable(name.lower()):
            variables = [d.name for d in self.declared.of_kind("variable")]
            raise line.error(str(unknown_name("variable", name, variables)))
        return self.declared.names[name.lower()].name

    def start(self) -> dict[str, float]:
        start = {d.name: 0.0 for d in self.declared.of_kind("variable")}
        formulas = {}
        for d in self.declared.start.values():
            if d.kind == "formula":
                formulas[self.variable(d.name, d.line)] = self.formula(d.formula, d.line), d.line
            else:
                start[self.variable(d.name, d.line)] = number(d.name, d.formula, d.line)
        start.update(zip(formulas, self.values(list(formulas.values()), {}), strict=True))
        for event in self.declared.events:
            if event.sign:
                continue
            # XPPAUT fires these only where a step ends exactly on the zero, as the first does for t.
            used: set[str] = set()
            values = {x: self.formula(text, event.line, used=used) for x, text in event.assignments}
            if event.condition.strip().lower() != "t" or self.t0 or self.changing(used):
                raise event.line.error(
                    "global events of sign 0 are not supported, except 'global 0 t' with constant values. "
                    "XPPAUT does not fire them at a crossing: use sign 1 or -1, or one event of each."
                )
            for name, text in values.items():
                start[self.variable(name, event.line)] = self.values([(text, event.line)], start)[0]
            event.line.doubt("read as initial values, which will not follow a change of parameters.")
        return start

    def reset(self, event: Event) -> Reset:
        """XPPAUT assigns in order, so that later formulas see the new values; fixed quantities stay old."""
        line = event.line
        condition = self.formula(event.condition, line)
        when = f"({condition})" if re.search("[<>=&|]", condition) else condition
        when += " > 0" if event.sign > 0 else " < 0"
        if self.expression(condition, line).is_Piecewise:
            raise line.error("the condition must be a quantity that changes sign, such as v-1, not v>1.")
        to: dict[str, str] = {}
        for name, text in event.assignments:
            used: set[str] = set()
            new = {x.lower(): f"({value})" for x, value in to.items() if not self.was_parameter(x.lower())}
            value = self.formula(text, line, new, used)
            if hidden := self.reached(used, "function") & set(new):
                raise line.error(f"a function uses {min(hidden)!r} after its reset: pass it as an argument.")
            self.expression(value, line)
            to[self.variable(name, line)] = value
        with line.blamed():
            condition_gap(self.scope, when, "the condition")
        return Reset(when, to, crossing_only=True)

    def expression(self, text: str, line: Line) -> sympy.Expr:
        with line.blamed():
            return self.scope.expression(text, "the formula")

    def values(self, formulas: list[tuple[str, Line]], state: Mapping[str, float]) -> list[float]:
        """At time 0."""
        if not 0 < len(formulas) <= _BATCH:
            batches = (formulas[i : i + _BATCH] for i in range(0, len(formulas), _BATCH))
            return [value for batch in batches for value in self.values(batch, state)]
        expressions, known = [self.expression(*formula) for formula in formulas], {}
        for expression, (_, line) in zip(expressions, formulas, strict=True):
            for x in sorted(expression.free_symbols - {self.scope.symbols["t"]}, key=str):
                known[x] = state.get(x.name, self.parameters.get(x.name))
                if known[x] is None:
                    raise line.error(f"an initial value cannot use the variable {x.name!r}.")
        function = NumericFunction(list(map(evaluable, expressions)), list(known), [])
        values = function(list(known.values()), []).tolist()
        for value, (text, line) in zip(values, formulas, strict=True):
            if not math.isfinite(value):
                raise line.error(f"{text:.60} is not finite at the start.")
        return values

    @contextlib.contextmanager
    def located(self, file: Path) -> Iterator[None]:
        """Place a model's error at the line of the definition that it names."""
        try:
            yield
        except ModelError as error:
            place = rf"(?:In the (?:equation for|helper)|Circular definition:) ({NAME.pattern})"
            match = re.match(place, str(error))
            if match and (definition := (self.declared.aux | self.declared.names).get(match[1].lower())):
                raise definition.line.error(cause(error)) from None
            raise ModelError(f"{file.name}: {error}") from None
