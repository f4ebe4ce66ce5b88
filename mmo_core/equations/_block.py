"""Straight-line code in any language, written by doing arithmetic on stand-ins for numbers."""

import heapq
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# Rough times in processor cycles. They only decide the order of sums and products.
FIXED = -(10**6)  # when a value is ready that no variable enters
_DELAYS = {"+": 3, "-": 3, "*": 3, "/": 13, "fma": 4, "negate": 1, "fabs": 1, "select": 2, "<": 2, ">=": 2}
CALL_DELAY = 45


class Value:
    """A number that the code will compute. Its operators write the instructions."""

    __slots__ = ("block", "name", "ready")
    __array_ufunc__ = None  # so that NumPy's scalars leave the operation to us

    def __init__(self, block: "Block", name: str, ready: int) -> None:
        self.block, self.name, self.ready = block, name, ready

    def __add__(self, other: Any) -> "Value":
        return self if other == 0 else self.block.apply("+", self, other)

    def __sub__(self, other: Any) -> "Value":
        return self if other == 0 else self.block.apply("-", self, other)

    def __rsub__(self, other: float) -> "Value":
        return -self if other == 0 else self.block.apply("-", other, self)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if other == 0 else self if other == 1 else self.block.apply("*", self, other)

    def __truediv__(self, other: Any) -> "Value":
        return self.block.apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return self.block.apply("/", other, self)

    def __neg__(self) -> "Value":
        return self.block.apply("negate", self)

    def __abs__(self) -> "Value":
        return self.block.apply("fabs", self)

    def __lt__(self, other: Any) -> "Value":
        return self.block.apply("<", self, other)

    def __ge__(self, other: Any) -> "Value":
        return self.block.apply(">=", self, other)

    def choose(self, if_true: Any, if_false: Any) -> "Value":
        return self.block.apply("select", self, if_true, if_false)

    __radd__, __rmul__ = __add__, __mul__


class Block:
    """The body of one function. An instruction that is asked for twice is written once.

    A subclass gives the language. No name or text of the user's ever reaches it.
    """

    TEMPLATES: Mapping[str, str]
    ASSIGNMENT: str
    VARIABLE: str
    LANES = 1  # how many exponentials are worth computing together

    def __init__(self) -> None:
        self.lines: list[str] = []
        # Whether a product may skip its rounding before a sum. In a model, a*x - a*y must be 0 where x = y.
        self.fuses = False
        self._written: dict[str, Value] = {}

    def __str__(self) -> str:
        return "\n".join(self.lines)

    def constant(self, number: float) -> Value:
        raise NotImplementedError

    def load(self, array: str, index: int, ready: int = 0) -> Value:
        raise NotImplementedError

    def store(self, array: str, index: int, value: Any) -> None:
        raise NotImplementedError

    def exponentials(self, exponents: Sequence[Value]) -> list[tuple[Value, Value]]:
        """exp(x) for each, and exp(x) - 1, which need be right only for x <= 0."""
        raise NotImplementedError

    def template(self, operation: str) -> str:
        return self.TEMPLATES[operation]

    def argument(self, name: str) -> Value:
        return Value(self, self.VARIABLE.format(name), 0)

    def known(self, operand: Any) -> Value:
        return operand if isinstance(operand, Value) else self.constant(float(operand))

    def emit(self, instruction: str, ready: int = 0) -> Value:
        if instruction not in self._written:
            value = self._written[instruction] = Value(
                self, self.VARIABLE.format(f"v{len(self.lines)}"), ready
            )
            self.lines.append(self.ASSIGNMENT.format(value.name, instruction))
        return self._written[instruction]

    def apply(self, operation: str, *operands: Any) -> Value:
        values = [self.known(operand) for operand in operands]
        ready = max(value.ready for value in values) + _DELAYS.get(operation, CALL_DELAY)
        return self.emit(self.template(operation).format(*(value.name for value in values)), ready)


def combined(values: Iterable[Value], operation: Any = operator.add) -> Value:
    """A sum or product that begins with the values that are ready first, so that it waits least."""
    waiting = [(value.ready, position, value) for position, value in enumerate(values)]
    heapq.heapify(waiting)
    while len(waiting) > 1:
        (_, position, first), (_, _, second) = heapq.heappop(waiting), heapq.heappop(waiting)
        result = operation(first, second)
        heapq.heappush(waiting, (result.ready, position, result))
    return waiting[0][2]
