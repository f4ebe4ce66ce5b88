"""Rewrite an expression so that it, and its derivatives, can be evaluated everywhere."""

from collections import defaultdict
from functools import reduce

import sympy
from sympy.core.relational import Relational

from mmo_core.equations._special import Bernoulli, Choose, Floor, Logistic, Power, Step

# Coefficients that went through floating point match only to rounding.
_ROUNDING = 1e-12
_LARGEST_TO_CANCEL = 60


def make_safe(expression: sympy.Basic) -> sympy.Expr:
    """The same function, without 0/0 rates, and with every kink or jump a Step, Floor or Choose."""
    done: dict[sympy.Basic, sympy.Expr] = {}

    def visit(node: sympy.Basic) -> sympy.Expr:
        if node not in done:
            done[node] = rewrite(node)
        return done[node]

    def rewrite(node: sympy.Basic) -> sympy.Expr:
        if node in (sympy.true, sympy.false):
            return sympy.Integer(int(bool(node)))
        if node.is_Atom:
            return node
        if isinstance(node, sympy.Piecewise):
            pieces = [(visit(condition), visit(value)) for value, condition in reversed(node.args)]
            last = pieces.pop(0)[1] if pieces[0][0] == 1 else sympy.nan
            return reduce(lambda otherwise, piece: Choose(*piece, otherwise), pieces, last)
        parts = [visit(part) for part in node.args]
        if (switch := _as_switch(node, parts)) is not None:
            return switch
        rebuilt = node if tuple(parts) == node.args else node.func(*parts)
        if rebuilt.is_Pow:
            symbolic = rebuilt.base.free_symbols and rebuilt.exp.free_symbols
            return Power(*rebuilt.args) if symbolic else _as_logistic(rebuilt)
        if rebuilt.is_Mul:
            return _cancel_zeros(rebuilt)
        return _cancel_across_terms(rebuilt) if rebuilt.is_Add else rebuilt

    return visit(expression)


def _as_switch(node: sympy.Basic, parts: list[sympy.Expr]) -> sympy.Expr | None:
    x = parts[0]
    if isinstance(node, Relational):
        at_least, at_most = Step(x - parts[1]), Step(parts[1] - x)
        equal = at_least * at_most
        truth = {">=": at_least, "<=": at_most, ">": 1 - at_most, "<": 1 - at_least, "==": equal}
        return truth.get(node.rel_op, 1 - equal)
    rules = {
        sympy.Heaviside: lambda: Step(x) * (1 if parts[1] == 1 else 1 + (parts[1] - 1) * Step(-x)),
        sympy.sign: lambda: Step(x) - Step(-x),
        sympy.Abs: lambda: Choose(Step(x), x, -x),
        sympy.Max: lambda: reduce(lambda a, b: Choose(Step(a - b), a, b), parts),
        sympy.Min: lambda: reduce(lambda a, b: Choose(Step(a - b), b, a), parts),
        sympy.floor: lambda: Floor(x),
        sympy.ceiling: lambda: -Floor(-x),
        sympy.Mod: lambda: x - parts[1] * Floor(x / parts[1]),
        sympy.And: lambda: sympy.Mul(*parts),
        sympy.Or: lambda: 1 - sympy.Mul(*(1 - part for part in parts)),
        sympy.Not: lambda: 1 - x,
        sympy.ITE: lambda: Choose(*parts),
    }
    return rules[node.func]() if node.func in rules else None


def _exponential_term(term: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """(c, u) with term = c*exp(u)."""
    factors = sympy.Mul.make_args(term)
    exponent = sympy.Add(*(factor.exp for factor in factors if isinstance(factor, sympy.exp)))
    return sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp))), exponent


def _binomial(base: sympy.Expr, sign: int) -> tuple[sympy.Expr, sympy.Expr] | None:
    """(c, w) with base = c*(exp(w) + sign), if it has that form."""
    if not (base.is_Add and len(base.args) == 2):
        return None
    (a, u), (b, v) = sorted(map(_exponential_term, base.args), key=lambda term: term[1] != 0)
    ratio = sign * b / a
    if u == v or not (ratio.is_number and ratio.is_positive):
        return None
    return sign * a * sympy.exp(u), v - u + (0 if ratio == 1 else sympy.log(ratio).evalf(17))


def _as_logistic(power: sympy.Pow) -> sympy.Expr:
    if power.exp.is_Integer and power.exp < 0 and (form := _binomial(power.base, 1)):
        scale, w = form
        return (scale / Logistic(-w)) ** power.exp
    return power


def _simple_zero(base: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """(w, q) with base = w*q, where q is smooth and not 0 at w = 0."""
    if form := _binomial(base, -1):
        scale, w = form
        return w, scale / Bernoulli(0, w)
    if isinstance(base, sympy.sinh | sympy.tanh):
        w = base.args[0]
        scale = sympy.exp(-w) if isinstance(base, sympy.sinh) else 2 * Logistic(-2 * w)
        return w, scale / Bernoulli(0, 2 * w)
    return None


def _quotient(factor: sympy.Expr, w: sympy.Expr) -> sympy.Expr | None:
    """factor/w, if both are linear in some symbol and have the same root, or if w has that very factor."""
    if not factor.free_symbols & w.free_symbols or sympy.count_ops(factor) > _LARGEST_TO_CANCEL:
        return None
    if any(not power.exp.is_Number or abs(power.exp) > 4 for power in (factor + w).atoms(sympy.Pow)):
        return None
    for x in sorted(factor.free_symbols & w.free_symbols, key=str):
        slope = w.diff(x)
        if slope == 0 or slope.has(x) or factor.diff(x).has(x):
            continue
        # Both are linear in x: compare their roots.
        ours, theirs = (factor.subs(x, 0) * slope).expand(), (w.subs(x, 0) * factor.diff(x)).expand()
        size = sum(abs(c) for c in ours.as_coefficients_dict().values())
        gap = sum(abs(c) for c in (ours - theirs).as_coefficients_dict().values())
        if gap <= _ROUNDING * size:
            return factor.diff(x) / slope
    quotient = sympy.factor_terms(factor) / sympy.factor_terms(w)
    return quotient if sympy.fraction(quotient)[0].is_number else None


def _cancel_zeros(product: sympy.Expr) -> sympy.Expr:
    """Cancel w against exp(w) - 1 wherever one divides the other."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]
    for base, exponent in powers:
        zero = _simple_zero(base) if exponent.is_Integer else None
        if zero is None:
            continue
        w, rest = zero
        # Sums first: in z*(V - E)/(exp(z*(V - E)) - 1) it is V - E that must cancel.
        for other, n in sorted(powers, key=lambda power: not power[0].is_Add):
            if n.is_Integer and n * exponent < 0 and (quotient := _quotient(other, w)) is not None:
                count = min(abs(n), abs(exponent)) * sympy.sign(exponent)
                rebuilt = [b ** (e - count * (b == base) + count * (b == other)) for b, e in powers]
                return _cancel_zeros(sympy.Mul(*rebuilt, (rest / quotient) ** count))
    return product


def _cancel_across_terms(total: sympy.Expr) -> sympy.Expr:
    """An expanded rate, V/(1 - exp(w)) + 40/(1 - exp(w)), cancels once its terms are gathered."""
    shared = defaultdict(list)
    for term in total.args:
        for factor in sympy.Mul.make_args(term):
            if factor.is_Pow and factor.exp == -1 and _simple_zero(factor.base):
                shared[factor].append(term)
                break
    for factor, terms in shared.items():
        if len(terms) > 1:
            numerator = sympy.Add(*(term / factor for term in terms))
            small = sympy.count_ops(numerator) <= _LARGEST_TO_CANCEL
            cancelled = _cancel_zeros((sympy.factor(numerator) if small else numerator) * factor)
            if not cancelled.has(factor):
                total += cancelled - sympy.Add(*terms)
    return total
