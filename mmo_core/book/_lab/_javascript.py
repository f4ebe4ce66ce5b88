"""A model's formulas, and its integrator's step, as JavaScript. The same code writes them for Python."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mmo_core.equations._block import CALL_DELAY, FIXED, Block, Value
from mmo_core.equations._formulas import C_FUNCTIONS, Formulas, by_place, innermost_exponentials, input_places
from mmo_core.equations._system import System
from mmo_core.simulation._step import ARRAYS, NUMBERS, stepper


class _JavaScript(Block):
    ASSIGNMENT, VARIABLE = "const {} = {};", "{}"
    TEMPLATES = {  # noqa: RUF012
        **{sign: f"{{}} {sign} {{}}" for sign in ("+", "-", "*", "/", "<", ">=", "!=")},
        **{name: f"Math.{name}({{}})" for name in (*C_FUNCTIONS, "floor", "sqrt")},
        **{name: f"Math.{name}({{}}, {{}})" for name in ("atan2", "pow")},
        **{name: f"{name}({{}})" for name in ("erf", "erfc")},
        "fabs": "Math.abs({})",
        "fma": "{} * {} + {}",
        "negate": "-{}",
        "select": "{} ? {} : {}",
    }

    def constant(self, number: float) -> Value:
        text = (
            repr(number) if math.isfinite(number) else f"{number}".replace("inf", "1/0").replace("nan", "0/0")
        )
        return Value(self, f"({text})", FIXED)

    def load(self, array: str, index: int, ready: int = 0) -> Value:
        return self.emit(f"{array}[{index}]", ready)

    def store(self, array: str, index: int, value: Any) -> None:
        self.lines.append(f"{array}[{index}] = {self.known(value).name};")

    def exponentials(self, exponents: Sequence[Value]) -> list[tuple[Value, Value]]:
        """From the nearest entry of the tables in algebra.js, which is quicker than a call to Math.exp."""
        (x,) = exponents
        entry = self.emit(f"{(x * 32.0 + 2048.5).name} | 0")
        r = x - (entry - 2048.0) * (1 / 32)
        q = r + r * r * (
            1 / 2 + r * (1 / 6) + r * r * (1 / 24 + r * (1 / 120) + r * r * (1 / 720 + r * (1 / 5040)))
        )
        power, less_one = (
            self.emit(
                f"{(abs(x) < 64.0).name} ? {table}[{entry.name}] + EXP[{entry.name}] * {q.name}"
                f" : Math.{table.lower()}({x.name})",
                x.ready + CALL_DELAY,
            )
            for table in ("EXP", "EXPM1")
        )
        return [(power, less_one)]

    def rates(self, t: Value, state: list[Value]) -> list[Value]:
        """Call the right-hand side. Written out at each stage, it would take too long to optimise."""
        for i, value in enumerate(state):
            self.store("stageState", i, value)
        self.lines.append(f"model.rhs({t.name}, stageState, p, stageRates);")
        return [self.emit(f"stageRates[{i}] /* {len(self.lines)} */") for i in range(len(state))]

    def function(self, arguments: Sequence[str]) -> str:
        return f"function ({', '.join(arguments)}) {{{''.join(self.lines)}}}"


def function_text(system: System, expressions: Sequence[Any] | Mapping[int, Any]) -> str:
    """A function (t, y, p, out). Of a mapping, it fills only the places given."""
    block, inputs = _JavaScript(), input_places(system.state_symbols, system.parameter_symbols)
    formulas = Formulas(block, inputs, innermost_exponentials([]))
    for index, expression in by_place(expressions).items():
        block.store("out", index, formulas.value(expression))
    return block.function(["t", "y", "p", "out"])


def step_text(system: System, function: Any) -> str:
    block = _JavaScript()
    return stepper(system).unroll(function, block, block.rates).function([*NUMBERS, *ARRAYS])
