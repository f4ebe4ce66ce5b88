"""The model: equations, parameter values, fast variables and resets."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._checks import finite_number
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._numeric import NumericFunction
from mmo_core.equations._reset import Reset
from mmo_core.equations._scope import Scope, checked_name, read_helpers
from mmo_core.equations._system import reset_rule, shared_system
from mmo_core.equations._typeset import typeset, typeset_name

MOST_EQUATIONS, MOST_DEFINITIONS = 1000, 10_000
_PARAMETERS_A_LINE = 5


class Model:
    """A system of ordinary differential equations. It never changes: the ``with_`` methods return new models.

    Parameters
    ----------
    equations
        The time derivative of each variable, as text or SymPy. Text is parsed, never executed. Time is ``t``.
    parameters
        The value of each parameter.
    helpers
        Named expressions and functions that the equations use, in any order:
        ``{"m_inf(V)": "1/(1 + exp(-V))", "I_Na": "g*m_inf(V)*(V - E)"}``.
    fast
        The fast variables. The others are slow.
    reset
        A `Reset`, or several.
    start
        Initial values, used for whatever a call to `simulate` leaves out.
    name
        What to call the model when it is shown.

    Raises
    ------
    ModelError
        For an unknown name, bad syntax, a circular definition, a value that is not finite, or text beyond
        the limits on length and nesting.
    """

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, float] | None = None,
        *,
        helpers: Mapping[Any, Any] | None = None,
        fast: Iterable[Any] | None = None,
        reset: Reset | Sequence[Reset] | None = None,
        start: Mapping[Any, float] | None = None,
        name: str = "",
    ) -> None:
        self._name = str(name)
        self._written = _by_name(equations, "equations", "variable")
        if not self._written:
            raise ModelError("A model needs at least one equation, such as {'v': '-v'}.")
        if len(self._written) > MOST_EQUATIONS:
            raise ModelError(f"equations has {len(self._written)} entries; the limit is {MOST_EQUATIONS}.")
        self._variables = tuple(self._written)
        self._positions = {x: i for i, x in enumerate(self._variables)}
        self._set_parameters(_by_name(parameters, "parameters", "parameter"))
        self._written_helpers = {str(key): value for key, value in _mapping(helpers, "helpers").items()}
        self._scope = Scope(self._variables, self._parameters, read_helpers(self._written_helpers))
        self._equations = {
            x: self._scope.expression(written, f"the equation for {x}")
            for x, written in self._written.items()
        }
        self._fast = self._checked_fast(fast)
        self._start = self._checked_state(start, "start")
        self._resets = tuple(reset) if isinstance(reset, list | tuple) else () if reset is None else (reset,)
        if not all(isinstance(rule, Reset) for rule in self._resets):
            raise ModelError(f"reset= takes a Reset(when=..., to=...) or a list of them, not {reset!r:.60}.")
        self._system = shared_system(
            tuple(self._scope.symbols[x] for x in self._variables),
            tuple(self._scope.symbols[p] for p in self._parameters),
            tuple(self._equations.values()),
            tuple(reset_rule(self._scope, self._variables, rule) for rule in self._resets),
        )

    @property
    def name(self) -> str:
        """What the model is called."""
        return self._name

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables, in the order of the equations."""
        return self._variables

    @property
    def fast(self) -> tuple[str, ...]:
        """The fast variables."""
        return self._fast

    @property
    def slow(self) -> tuple[str, ...]:
        """The variables that are not fast."""
        return tuple(x for x in self._variables if x not in self._fast)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each parameter."""
        return MappingProxyType(self._parameters)

    @property
    def start(self) -> Mapping[str, float]:
        """The initial values given with the model, if any."""
        return MappingProxyType(self._start)

    @property
    def resets(self) -> tuple[Reset, ...]:
        """All reset rules."""
        return self._resets

    @property
    def reset(self) -> Reset | None:
        """The first reset rule, or None."""
        return self._resets[0] if self._resets else None

    @property
    def autonomous(self) -> bool:
        """Whether the equations are free of the time ``t``. The resets may still use it."""
        return self._system.autonomous

    @property
    def equations(self) -> Mapping[str, sympy.Expr]:
        """The derivative of each variable in SymPy, with helpers written out."""
        return MappingProxyType(self._equations)

    @property
    def symbols(self) -> Mapping[str, sympy.Symbol]:
        """The SymPy symbol of each variable and parameter, and of ``t``."""
        return MappingProxyType(self._scope.symbols)

    def with_parameters(self, /, **values: float) -> "Model":
        """The same model with other parameter values. Nothing is compiled again."""
        for name in values:
            self._parameter_index(name)
        changed = copy.copy(self)
        changed._set_parameters(self._parameters | values)
        return changed

    def with_fast(self, fast: Iterable[Any] | None) -> "Model":
        """The same model with another choice of fast variables."""
        changed = copy.copy(self)
        changed._fast = self._checked_fast(fast)
        return changed

    def with_reset(self, reset: Reset | Sequence[Reset] | None) -> "Model":
        """The same model with other reset rules, or none."""
        return Model(**self._arguments() | {"reset": reset})

    def freeze(self, /, **values: float) -> "Model":
        """The model with some variables made parameters, at these values: ``model.freeze(z=3.9)``.

        Freezing the slow variables gives the fast subsystem. A reset no longer changes a frozen variable.
        """
        frozen = self._checked_state(values, "freeze")
        if len(frozen) == len(self._variables):
            raise ModelError("freeze must leave at least one variable.")

        def without(named: Mapping[str, Any]) -> dict[str, Any]:
            return {x: item for x, item in named.items() if x not in frozen}

        changes = {
            "equations": without(self._written),
            "parameters": self._parameters | frozen,
            "fast": [x for x in self._fast if x not in frozen],
            "reset": [replace(rule, to=without(rule.to)) for rule in self._resets if without(rule.to)],
            "start": without(self._start),
        }
        return Model(**self._arguments() | changes)

    def with_input(
        self, parameter: str, term: Any, *, parameters: Mapping[str, float] | None = None
    ) -> "Model":
        """The model with `term`, such as ``"size*pulse(t, onset, 5)"``, added to a parameter.

        `parameters` gives values to the new names in the term.
        """
        self._parameter_index(parameter)
        values = self._parameters | _by_name(parameters, "parameters", "parameter")
        scope = Scope(self._variables, values, self._scope.helpers)
        symbol = scope.symbols[parameter]
        driven = {symbol: symbol + scope.expression(term, f"the input to {parameter}")}
        equations = {
            x: f.xreplace(driven) if f.has(symbol) else self._written[x] for x, f in self._equations.items()
        }
        return Model(**self._arguments() | {"equations": equations, "parameters": values})

    def expression(self, text: Any) -> sympy.Expr:
        """Text in the model's names, such as ``"m_inf(V)"``, as a SymPy expression."""
        return self._scope.expression(text, "the expression")

    def evaluate(self, expression: Any, state: Any = None, t: Any = 0.0) -> Any:
        """The value of text or SymPy at a state, which needs only the variables used. Arrays broadcast."""
        symbolic = self.expression(expression)
        if state is None or isinstance(state, Mapping):
            unused = {x: 0.0 for x in self._variables if not symbolic.has(self._scope.symbols[x])}
            state = unused | dict(state or {})
        return self._function(symbolic)(self._states(state), self._values, t)[0]

    def rhs(self, state: Any, t: Any = 0.0) -> np.ndarray:
        """The derivatives at a state: a mapping, or an array in the order of `variables`."""
        return self._system.rhs(self._states(state), self._values, t)

    def jacobian(self, state: Any, t: Any = 0.0) -> np.ndarray:
        """The exact Jacobian matrix at a state."""
        n = len(self._variables)
        entries = self._system.jacobian(self._states(state), self._values, t)
        return entries[: n * n].reshape(n, n, *entries.shape[1:])

    def _function(self, expression: sympy.Expr) -> NumericFunction:
        return self._system.value(expression)

    def _set_parameters(self, values: Mapping[str, Any]) -> None:
        self._parameters = {name: finite_number(x, f"The parameter {name!r}") for name, x in values.items()}
        self._values = np.array(list(self._parameters.values()), dtype=float)

    def _checked_fast(self, fast: Iterable[Any] | None) -> tuple[str, ...]:
        listed = [] if fast is None else [fast] if isinstance(fast, str | sympy.Symbol) else fast
        return tuple(dict.fromkeys(self._variables[self._variable_index(name)] for name in listed))

    def _variable_index(self, name: Any) -> int:
        if str(name) not in self._positions:
            raise unknown_name("variable", name, self._variables)
        return self._positions[str(name)]

    def _parameter_index(self, name: Any) -> int:
        if str(name) not in self._parameters:
            raise unknown_name("parameter", name, self._parameters)
        return list(self._parameters).index(str(name))

    def _checked_state(self, state: Any, what: str) -> dict[str, float]:
        return {
            self._variables[self._variable_index(x)]: finite_number(
                value, f"The value of {str(x)!r} in {what}"
            )
            for x, value in _mapping(state, what).items()
        }

    def _ordered(self, state: Mapping[str, Any], what: str) -> list[Any]:
        if missing := [x for x in self._variables if x not in state]:
            raise ModelError(f"{what} is missing a value for {', '.join(map(repr, missing))}.")
        return [state[x] for x in self._variables]

    def _vector(self, state: Any, what: str = "start") -> np.ndarray:
        return np.array(self._ordered(self._checked_state(state, what), what))

    def _named(self, vector: np.ndarray) -> dict[str, float]:
        return dict(zip(self._variables, vector.tolist(), strict=True))

    def _states(self, state: Any) -> np.ndarray:
        if isinstance(state, Mapping):
            named = {self._variables[self._variable_index(x)]: value for x, value in state.items()}
            state = np.broadcast_arrays(*self._ordered(named, "The state"))
        states = np.asarray(state, dtype=float)
        if states.shape[:1] != (len(self._variables),):
            raise ModelError(f"A state needs one value for each of {', '.join(self._variables)}.")
        return states

    def _reset_gaps(self, y: Any, t: Any = 0.0) -> np.ndarray:
        return self._system.function("gaps", lambda: self._system.gaps)(y, self._values, t)

    def _undoes_condition(self, index: int) -> bool:
        """Whether a reset changes a variable of its own condition."""
        return bool(self._system.gaps[index].has(*(self.symbols[x] for x in self._resets[index].to)))

    def _apply_reset(self, index: int, y: Any, t: Any = 0.0) -> np.ndarray:
        changed, landing = [self._positions[x] for x in self._resets[index].to], self._system.landings[index]
        function = self._system.function(("landing", index, *changed), lambda: [landing[i] for i in changed])
        after = np.array(y, dtype=float)
        after[changed] = function(y, self._values, t)
        return after

    def _arguments(self) -> dict[str, Any]:
        return {
            "equations": self._written,
            "parameters": self._parameters,
            "helpers": self._written_helpers,
            "fast": self._fast,
            "reset": self._resets,
            "start": self._start,
            "name": self._name,
        }

    def __copy__(self) -> "Model":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    # Compiled code does not pickle; the definition does.
    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Model.__init__(self, **arguments)

    def __repr__(self) -> str:
        lines = [f"Model {self._name}".strip() + (f" (fast: {', '.join(self._fast)})" if self._fast else "")]
        lines += [f"{x}' = {written}" for x, written in self._written.items()]
        lines += [f"{heading} = {written}" for heading, written in self._written_helpers.items()]
        for rule in self._resets:
            lines.append(f"when {rule.when}: " + ", ".join(f"{x} -> {new}" for x, new in rule.to.items()))
        lines.append(", ".join(f"{name} = {value:.10g}" for name, value in self._parameters.items()))
        return "\n  ".join(filter(None, lines))

    def _repr_latex_(self) -> str:
        rows = [rf"\frac{{d {typeset_name(x)}}}{{dt}} &= {typeset(f)}" for x, f in self._written.items()]
        rows += [f"{typeset(heading)} &= {typeset(body)}" for heading, body in self._written_helpers.items()]
        for rule in self._resets:
            jumps = r",\; ".join(rf"{typeset_name(x)} \to {typeset(new)}" for x, new in rule.to.items())
            rows.append(rf"& \text{{when }} {typeset(rule.when)}: \quad {jumps}")
        values = [f"{typeset_name(name)} = {typeset(value)}" for name, value in self._parameters.items()]
        for first in range(0, len(values), _PARAMETERS_A_LINE):
            rows.append("& " + r",\quad ".join(values[first : first + _PARAMETERS_A_LINE]))
        return r"$$\begin{aligned}" + r" \\[3pt] ".join(rows) + r"\end{aligned}$$"


def checked_model(given: Any) -> Model:
    if not isinstance(given, Model):
        raise ModelError(f"The first argument must be a Model, not {given!r:.60}.")
    return given


def _mapping(given: Any, what: str) -> Mapping[Any, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"{what} must be a mapping from names to values, not {given!r:.60}.")
    if len(given) > MOST_DEFINITIONS:
        raise ModelError(f"{what} has {len(given)} entries; the limit is {MOST_DEFINITIONS}.")
    return given


def _by_name(given: Any, what: str, kind: str) -> dict[str, Any]:
    named = {checked_name(name, kind): value for name, value in _mapping(given, what).items()}
    if len(named) < len(given or {}):
        raise ModelError(f"{what} gives one {kind} twice, as text and as a symbol.")
    return named
