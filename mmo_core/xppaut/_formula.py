"""Translate one of XPPAUT's formulas into equation text.

The tokens are ours but the grammar is not. XPPAUT has three levels, each grouped from the left:
``+ - |``, then ``* / &`` and the prefixes ``-`` and ``not``, then ``^`` and the comparisons.
"""

from collections.abc import Callable
from typing import NamedTuple

from mmo_core.equations._errors import ModelError
from mmo_core.equations._syntax import COMPARISONS, DEEPEST_NESTING, LONGEST_TEXT, Source, Tokens

_XPPAUT_LEVELS = (("+", "-", "|"), ("*", "/", "&"), ("^", "**", *COMPARISONS))
# How tightly the same operators bind in equation text.
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(8)
_BINDING = {"|": _OR, "&": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARISON)

# Gives the text for a name, or for a call with the given arguments.
Names = Callable[[str, list[str] | None], str]


class Formula(NamedTuple):
    text: str
    regrouped: bool  # XPPAUT groups it otherwise than mathematics does


class _Piece(NamedTuple):
    text: str
    binding: int = _ATOM


def translate(text: str, resolve: Names, whole_number: Callable[[str], int]) -> Formula:
    translator = _Translator(Source(text, "the formula"), resolve, whole_number)
    piece = translator.level(0)
    translator.expect("")
    return Formula(piece.text, translator.regrouped)


class _Translator(Tokens):
    def __init__(self, source: Source, resolve: Names, whole_number: Callable[[str], int]) -> None:
        super().__init__(source)
        self.resolve, self.regrouped = resolve, False
        self.whole_number = whole_number
        self.index: int | None = None  # the value of i', inside a sum

    def enclosed(self, piece: _Piece, binding: int) -> str:
        if piece.binding >= binding:
            return piece.text
        self.regrouped = True
        return f"({piece.text})"

    def level(self, level: int) -> _Piece:
        def part() -> _Piece:
            return self.level(1) if level == 0 else self.prefixed(tight=level == 2)

        left = part()
        while self.next.text in _XPPAUT_LEVELS[level]:
            sign = self.waiting.pop().text.replace("**", "^")
            binding = _BINDING[sign]
            first = self.enclosed(left, binding + (binding in (_COMPARISON, _POWER)))
            second = self.enclosed(part(), _SIGN if sign == "^" else binding + 1)
            left = _Piece(f"{first} {sign} {second}" if binding <= _SUM else first + sign + second, binding)
            _check_length(left.text)
        return left

    def prefixed(self, tight: bool) -> _Piece:
        """A factor; or, if `tight`, one side of a power or a comparison."""
        self.depth += 1
        if self.depth > 2 * DEEPEST_NESTING:
            raise ModelError(f"nested too deeply; the limit is {DEEPEST_NESTING} levels.")
        prefix = self.next.text.lower()
        if prefix in ("+", "-", "not"):
            self.waiting.pop()
            piece = self.prefixed(tight)
            if prefix == "-":
                piece = _Piece("-" + self.enclosed(piece, _SIGN), _SIGN)
            elif prefix == "not":
                piece = _Piece(f"({self.enclosed(piece, _SIGN)} == 0)")
        else:
            piece = _Piece(self.atom()) if tight else self.level(2)
        self.depth -= 1
        return piece

    def atom(self) -> str:
        if self.next.text == "(":
            return f"({self.bracketed().text})"
        if self.next.kind not in ("number", "name"):
            raise self.unexpected("a number, a name or '('")
        token = self.waiting.pop()
        if token.kind == "number":
            return token.text
        if token.text.lower() == "i" and self.next.text == "'" and self.index is not None:
            self.waiting.pop()
            return f"({self.index})"
        if self.next.text != "(":
            return self.resolve(token.text, None)
        if token.text.lower() == "if":
            pieces = self.bracketed(), self.branch("then"), self.branch("else")
            return self.resolve("if", [piece.text for piece in pieces])
        arguments: list[str] = []
        while not arguments or self.next.text == ",":
            self.waiting.pop()
            arguments.append(self.level(0).text)
            _check_length("".join(arguments))
        self.expect(")")
        if token.text.lower() == "sum" and len(arguments) == 2 and self.next.text.lower() == "of":
            return self.summed(*map(self.whole_number, arguments))
        return self.resolve(token.text, arguments)

    def summed(self, first: int, last: int) -> str:
        """sum(first, last)of(term), written out by reading the term once for each index."""
        if self.index is not None:
            raise ModelError("nested sums, which share one index in XPPAUT, are not supported.")
        unread, text = list(self.waiting), ""
        for index in range(first, max(first, last) + 1):
            self.waiting, self.index = list(unread), index
            term = self.branch("of")
            text += "+" * bool(text) + (term.text if term.binding > _SUM else f"({term.text})")
            _check_length(text)
        self.index = None
        return f"({text})" if first <= last else "0"

    def bracketed(self) -> _Piece:
        self.expect("(")
        inside = self.level(0)
        self.expect(")")
        return inside

    def branch(self, word: str) -> _Piece:
        if self.next.text.lower() != word:
            raise self.unexpected(repr(word))
        self.waiting.pop()
        return self.bracketed()


def _check_length(text: str) -> None:
    if len(text) > LONGEST_TEXT:
        raise ModelError(f"the formula is too long; the limit is {LONGEST_TEXT} characters.")
