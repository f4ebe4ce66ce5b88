"""What the names in a file's formulas stand for, and what each formula depends on."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import sympy

from mmo_core.equations._builtins import FUNCTIONS
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._scope import Scope, read_helpers
from mmo_core.equations._syntax import NAME
from mmo_core.xppaut._declarations import Declarations, Definition, number
from mmo_core.xppaut._formula import translate
from mmo_core.xppaut._lines import Line

_RENAMED = {"flr": "floor", "if": "where"}
_REFUSED_FUNCTIONS = {
    **dict.fromkeys(["delay", "del_shft"], "delay equations"),
    **dict.fromkeys(["ran", "normal", "poisson"], "random numbers"),
    "ishift": "shifts by ishift",
    **dict.fromkeys(["besselj", "bessely", "besseli"], "Bessel functions"),
    "lgamma": "gamma functions (lgamma)",
}


def _closure(keys: Iterable[str], leads_to: Callable[[str], Iterable[str]]) -> set[str]:
    """The keys, and all that they lead to in turn."""
    found, waiting = set(), list(keys)
    while waiting:
        if (key := waiting.pop()) not in found:
            found.add(key)
            waiting += leads_to(key)
    return found


class Resolver:
    def __init__(self, declared: Declarations) -> None:
        self.declared, self.t0 = declared, declared.option("t0") or 0.0
        self.uses: dict[str, set[str]] = {}
        self.divisors: list[tuple[str, Line]] = []
        # The two tables along which shift counts, before anything is left out of them.
        tables = [
            declared.of_kind("parameter", "derived parameter"),
            [*declared.of_kind("variable"), *declared.of_kind("fixed")],
        ]
        self._places = {d.name: (table, i) for table in tables for i, d in enumerate(table)}

    def _refused_feature(self, text: str) -> str | None:
        called = (x for x in re.findall(r"\b(\w+)\s*\(", text.lower()) if x not in self.declared.names)
        return next(filter(None, map(_REFUSED_FUNCTIONS.get, called)), None)

    def leave_out_unsupported_outputs(self) -> None:
        """A delay, say, does not matter if it is only plotted."""
        names, aux = self.declared.names, self.declared.aux

        def mentioned(*texts: str) -> list[str]:
            return [key for text in texts for key in NAME.findall(text.lower()) if key in names]

        mentions = {key: mentioned(d.formula) for key, d in names.items()}
        events = [text for e in self.declared.events for text in (e.condition, *dict(e.assignments).values())]
        variables = [d.name for d in self.declared.of_kind("variable")]
        needed = _closure(mentioned(*events, *variables), mentions.__getitem__)
        lost = []
        for table in (names, aux):
            for key, d in table.items():
                if table is names and key in needed:
                    continue
                # A needed name is refused at its own line, so there is no call to search through it.
                others = _closure(mentioned(d.formula), lambda x: () if x in needed else mentions[x]) - needed
                formulas = [d.formula, *(names[x].formula for x in sorted(others))]
                if feature := next(filter(None, map(self._refused_feature, formulas)), None):
                    d.line.doubt(
                        f"{d.name!r} is left out: {feature} are not supported, and no equation uses it."
                    )
                    lost.append((table, key))
        for table, key in lost:
            del table[key]

    @cached_property
    def _constants(self) -> Scope:
        return Scope([], [d.name for d in self.declared.of_kind("parameter")], {})

    @cached_property
    def _derived_constants(self) -> Scope:
        derived = self.declared.of_kind("derived parameter")
        if any(re.search(r"\b(sum|shift)\b", d.formula.lower()) for d in derived):
            raise ModelError("indices that depend on another sum or shift are not supported.")
        helpers = read_helpers({d.name: self.define(d) for d in derived})
        return Scope([], self._constants.symbols.keys() - {"t"}, helpers)

    def _whole_number(self, text: str, line: Line, local: Mapping[str, str]) -> int:
        """A bound of a sum, or a shift. XPPAUT drops its fraction."""
        names = self.declared.names
        if re.fullmatch(r"\(?-?\d{1,9}\)?", text):
            return int(text.strip("()"))
        used = set(NAME.findall(re.sub(r"\b\d[\d.]*(e[-+]?\d+)?", "", text.lower())))
        if used & {"t", *local} or any(x in names and "parameter" not in names[x].kind for x in used):
            raise ModelError("sums and shifts whose index is not a constant are not supported.")
        is_derived = any(x in names and names[x].kind == "derived parameter" for x in used)
        value = (self._derived_constants if is_derived else self._constants).expression(text, "the index")
        for symbol in sorted(value.free_symbols, key=str):
            given = names[symbol.name.lower()]
            line.doubt(f"the sum or shift keeps the file's value of {given.name!r}, even if that is changed.")
            value = value.subs(symbol, sympy.Float(number(given.name, given.formula, given.line)))
        if not (value.is_extended_real and value.is_finite):
            raise ModelError("an index is not a finite number.")
        return int(value)

    def _shifted(self, name: str, by: int) -> str:
        table, place = self._places.get(name, ([], 0))
        if 0 <= place + by < len(table):
            return table[place + by].name
        raise ModelError(f"shift({name:.40}, {by}) is not one of the declared names.")

    def define(self, definition: Definition) -> str:
        used = self.uses[definition.name.lower()] = set()
        arguments = {argument.lower(): argument for argument in definition.arguments}
        return self.formula(definition.formula, definition.line, arguments, used)

    def formula(
        self, text: str, line: Line, local: Mapping[str, str] | None = None, used: set[str] | None = None
    ) -> str:
        """Equation text. `local` gives the text for some names; the others are added to `used`."""
        names, local = self.declared.names, local or {}
        used = set() if used is None else used
        # Found first: their arguments may not parse, and a table may be what is unknown.
        if feature := self._refused_feature(text):
            raise line.unsupported(feature)

        def whole_number(index: str) -> int:
            return self._whole_number(index, line, local)

        def resolve(name: str, arguments: list[str] | None) -> str:
            key = name.lower()
            if arguments is None and key in local:
                return local[key]
            if key == "shift" and key not in names and arguments and len(arguments) == 2:
                return resolve(self._shifted(arguments[0].strip("()"), whole_number(arguments[1])), None)
            used.add(key)
            if arguments is not None:
                if key == "mod" and key not in names and len(arguments) == 2 and not local:
                    self.divisors.append((arguments[1], line))
                return f"{self.function(name)}({', '.join(arguments)})"
            if key in names:
                return names[key].name
            if key == "t" and self.t0:
                self.declared.options["t0"].line.doubt(f"our time 0 is the file's time {self.t0:g}.")
                return f"(t + {self.t0!r})"
            if key in ("t", "pi"):
                return key
            if key in self.declared.aux:
                raise ModelError(f"{name!r} is an aux quantity, which a formula cannot use.")
            raise unknown_name("name", name, [d.name for d in names.values()])

        with line.blamed():
            formula = translate(text.strip().removesuffix(";"), resolve, whole_number)
        if formula.regrouped:
            line.doubt(f"read as XPPAUT groups it, {formula.text:.300}. Add brackets if that is not meant.")
        return formula.text

    def function(self, name: str) -> str:
        key = name.lower()
        own = self.declared.names.get(key)
        if own and own.kind == "function":
            return own.name
        builtin = _RENAMED.get(key, key)
        if builtin not in FUNCTIONS:
            if own:
                raise ModelError(f"{name!r} is not a function (a product needs its *).")
            functions = [d.name for d in self.declared.of_kind("function")]
            raise unknown_name("function", name, [*functions, *FUNCTIONS])
        clash = self.declared.names.get(builtin)
        if clash and clash.name == builtin and clash.kind not in ("parameter", "variable"):
            raise ModelError(f"rename {builtin!r}, on line {clash.line.number}: it hides XPPAUT's {name}.")
        return builtin

    def reached(self, used: Iterable[str], *through: str) -> set[str]:
        """The names `used`, and all that their definitions use in turn if they are of these kinds."""
        names = self.declared.names
        return _closure(used, lambda x: self.uses[x] if x in names and names[x].kind in through else ())

    def is_variable(self, key: str) -> bool:
        return key in self.declared.names and self.declared.names[key].kind == "variable"

    def was_parameter(self, key: str) -> bool:
        return key in self.declared.start and self.declared.start[key].kind == "parameter"

    def changing(self, used: Iterable[str]) -> bool:
        """Whether a formula that uses these names depends on the state or on time."""
        reached = self.reached(used, "derived parameter", "fixed", "function")
        return any(x == "t" or (self.is_variable(x) and not self.was_parameter(x)) for x in reached)
