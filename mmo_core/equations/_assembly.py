"""LLVM assembly: the language, its exponential, and the text of a module that evaluates expressions.

``at_point(t, y, p, out)`` evaluates them once. ``at_points(count, t, t_stride, y, p, out)`` does so for each
row of y and of out.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from mmo_core.equations._block import CALL_DELAY, FIXED, Block, Value
from mmo_core.equations._formulas import C_FUNCTIONS, Formulas, Inputs, innermost_exponentials

C_SYMBOLS = (*C_FUNCTIONS, "pow", "floor", "sqrt")  # the last two where the processor has no instruction
_CALLED = {name: name for name in (*C_FUNCTIONS, "pow")} | {"fma": "llvm.fmuladd.f64"}
_CALLED |= {name: f"llvm.{name}.f64" for name in ("fabs", "floor", "sqrt")}
_COUNTS = {name: {"atan2": 2, "pow": 2, "fma": 3}.get(name, 1) for name in _CALLED}
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul"}
_OTHERS = {"/": "fdiv", "<": "fcmp olt", ">=": "fcmp oge", "!=": "fcmp une"}
DECLARATIONS = "\n".join(
    [
        *(f"declare double @{_CALLED[x]}({', '.join(['double'] * _COUNTS[x])})" for x in _CALLED),
        *("declare {0} @llvm.fmuladd.v{1}f64({0}, {0}, {0})".format(f"<{n} x double>", n) for n in (2, 4)),
        "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)\n",
    ]
)

# In lines. The time to optimise a function grows faster than its length, so long lists are cut into parts.
_LINES_A_PART = 1500
_TOO_LONG_TO_OPTIMISE = 10_000
_MOST_ZEROS_STORED = 64

_ARGUMENTS = "double %t, ptr noalias %y, ptr noalias %p, ptr noalias %out"
_LOOP = """
define void @at_points(i64 %count, ptr %t, i64 %t_stride, ptr %y, ptr %p, ptr %out) nounwind {{
entry:
  br label %test
test:
  %i = phi i64 [0, %entry], [%next, %row]
  %more = icmp slt i64 %i, %count
  br i1 %more, label %row, label %done
row:
  %t_index = mul i64 %i, %t_stride
  %t_place = getelementptr double, ptr %t, i64 %t_index
  %t_row = load double, ptr %t_place
  %y_row = getelementptr [{inputs} x double], ptr %y, i64 %i
  %out_row = getelementptr [{outputs} x double], ptr %out, i64 %i
  call void @at_point(double %t_row, ptr %y_row, ptr %p, ptr %out_row)
  %next = add i64 %i, 1
  br label %test
done:
  ret void
}}"""

_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to a whole number, which is then in the lowest bits.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # short, so that its multiples are exact
_LN2_LOW = float(sympy.log(2).evalf(40) - sympy.Rational(_LN2_HIGH))
_TAYLOR = [1 / math.factorial(k) for k in range(2, 14)]


def _hexadecimal(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


class Assembly(Block):
    ASSIGNMENT, VARIABLE, LANES = "  {} = {}", "%{}", 4
    TEMPLATES = {  # noqa: RUF012
        **{sign: f"{name} double {{}}, {{}}" for sign, name in (_ARITHMETIC | _OTHERS).items()},
        **{x: f"call double @{_CALLED[x]}({', '.join(['double {}'] * _COUNTS[x])})" for x in _CALLED},
        "negate": "fneg double {}",
        "select": "select i1 {}, double {}, double {}",
    }

    def template(self, operation: str) -> str:
        fused = self.fuses and operation in _ARITHMETIC
        return f"{_ARITHMETIC[operation]} contract double {{}}, {{}}" if fused else self.TEMPLATES[operation]

    def constant(self, number: float) -> Value:
        return Value(self, _hexadecimal(number), FIXED)

    def _place(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {index}").name

    def load(self, array: str, index: int, ready: int = 0) -> Value:
        return self.emit(f"load double, ptr {self._place(array, index)}", ready)

    def store(self, array: str, index: int, value: Any) -> None:
        place = self._place(array, index)
        self.lines.append(f"  store double {self.known(value).name}, ptr {place}")

    def exponentials(self, exponents: Sequence[Value]) -> list[tuple[Value, Value]]:
        """In one vector register, with no branch or call: exp(x) = 2^k (1 + q), for a polynomial q."""
        lanes = 2 if len(exponents) <= 2 else 4
        real, whole = f"<{lanes} x double>", f"<{lanes} x i64>"

        def emit(instruction: str, *operands: Any) -> str:
            return self.emit(instruction.format(*map(vector, operands), real=real, whole=whole)).name

        def vector(operand: str | float) -> str:
            if isinstance(operand, str):
                return operand
            lane = f"i64 {operand}" if isinstance(operand, int) else f"double {_hexadecimal(operand)}"
            return f"<{', '.join([lane] * lanes)}>"

        def fma(*operands: Any) -> str:
            return emit(f"call {{real}} @llvm.fmuladd.v{lanes}f64({', '.join(['{real} {}'] * 3)})", *operands)

        def two_to_the(k: str) -> str:
            return emit("bitcast {whole} {} to {real}", emit("shl {whole} {}, {}", k, 52))

        x = vector(0.0)
        for lane, exponent in enumerate(exponents):
            x = emit(f"insertelement {{real}} {{}}, double {exponent.name}, i32 {lane}", x)
        for test, bound in (("ogt", 710.0), ("olt", -746.0)):  # beyond the range of doubles; NaN passes
            beyond = emit(f"fcmp {test} {{real}} {{}}, {{}}", x, bound)
            x = emit(f"select <{lanes} x i1> {{}}, {{real}} {{}}, {{real}} {{}}", beyond, bound, x)
        rounded = fma(x, 1 / math.log(2), _ROUNDER + 2046)
        k = emit("fsub {real} {}, {}", rounded, _ROUNDER + 2046)
        r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
        square = emit("fmul {real} {0}, {0}", r)
        terms: list[Any] = _TAYLOR
        power = r
        while len(terms) > 1:  # Estrin's scheme, whose products do not wait for each other
            pairs = [fma(high, power, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
            terms, power = pairs + terms[2 * len(pairs) :], emit("fmul {real} {0}, {0}", power)
        q = fma(square, terms[0], r)
        # 2^k in two halves, each with the exponent's bias of 1023, so that neither leaves the range.
        bits = emit("bitcast {real} {} to {whole}", rounded)
        half = emit("lshr {whole} {}, {}", bits, 1)
        first, second = two_to_the(half), two_to_the(emit("sub {whole} {}, {}", bits, half))
        scale = emit("fmul {real} {}, {}", first, second)
        results = (
            emit("fmul {real} {}, {}", fma(first, q, first), second),
            fma(scale, q, emit("fsub {real} {}, {}", scale, 1.0)),
        )
        ready = max(exponent.ready for exponent in exponents) + CALL_DELAY
        lanes_of = [
            [
                self.emit(f"extractelement {real} {result}, i32 {lane}", ready)
                for lane in range(len(exponents))
            ]
            for result in results
        ]
        return list(zip(*lanes_of, strict=True))

    def function(self, name: str, arguments: str = _ARGUMENTS) -> str:
        effort = "" if len(self.lines) < _TOO_LONG_TO_OPTIMISE else " optnone noinline"
        return f"define void @{name}({arguments}) nounwind{effort} {{\n{self}\n  ret void\n}}\n"


def assembly(entries: Mapping[int, sympy.Expr], size: int, inputs: Inputs, variables: int) -> str:
    """`entries` go to their places among `size` results, and the others are 0."""
    parts, waiting, room = [Assembly()], innermost_exponentials(entries.values()), 0
    if size - len(entries) > _MOST_ZEROS_STORED:
        parts[0].lines.append(f"  call void @llvm.memset.p0.i64(ptr %out, i8 0, i64 {8 * size}, i1 false)")
    else:
        entries = {**entries, **{i: sympy.S.Zero for i in range(size) if i not in entries}}
    formulas = Formulas(parts[0], inputs, waiting)
    for index, expression in entries.items():
        if room and len(parts[-1].lines) > room:
            parts.append(Assembly())
            formulas, room = Formulas(parts[-1], inputs, waiting), 0
        before = len(parts[-1].lines)
        parts[-1].store("out", index, formulas.value(expression))
        # A new part must compute again what it shares with the last, so it goes on until that counts little.
        room = max(room, _LINES_A_PART, 5 * (len(parts[-1].lines) - before))
    whole = parts.pop()
    whole.lines[:0] = [
        f"  call void @part{k}(double %t, ptr %y, ptr %p, ptr %out)" for k in range(len(parts))
    ]
    functions = [part.function(f"part{k}") for k, part in enumerate(parts)] + [whole.function("at_point")]
    return DECLARATIONS + "".join(functions) + _LOOP.format(inputs=variables, outputs=size)
