"""Whether a derived number or formula agrees with a printed one."""

import numbers
import random
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import ModelError
from . import printed
from .printed import Digits

_FLOAT_NOISE = sp.Rational(1, 10**9)


class Match(IntEnum):
    """From best to worst, so that the match of a list is the largest among its entries."""

    SAME = 0
    SAME_AT_SAMPLES = 1  # Equal to 30 digits at random points, but sympy could not prove it.
    LAST_DIGITS = 2
    DIFFERENT = 3


def number(text: str, derived: Any) -> Match:
    """Compare at the printed precision. A fraction or a surd counts as printed in full."""
    value = _expression(derived)
    if not (value.is_number and value.is_finite):
        raise ModelError(f"the derived value must be a finite number, not {derived}.")
    parts = printed.digits(text)
    if parts is None:
        target = printed.formula(text)
        if not target.is_number:
            raise ModelError(f"{text!r} is a formula. Check it with formula().")
        slack = _FLOAT_NOISE if value.has(sp.Float) else sp.Rational(1, 10**40)
        close = abs((value - target).evalf(50)) <= slack * abs(target)
        return Match.SAME if close else Match.DIFFERENT
    real, imaginary = parts
    bits = min((f._prec for f in value.atoms(sp.Float)), default=None)
    if bits and real.unit < abs(real.value) / 2 ** (bits - 2):
        raise ModelError(f"{text} has more digits than a float. Derive it exactly, or with mpmath.")
    values = value.as_real_imag() if (value.is_Rational) else value.evalf(60).as_real_imag()
    targets = real, imaginary or Digits(sp.S.Zero, real.unit)
    return max(_rounded(target, part) for target, part in zip(targets, values, strict=True))


def _rounded(target: Digits, value: sp.Expr) -> Match:
    gap = abs(sp.Rational(value) - target.value)
    half = target.unit / 2
    if abs(gap - half) < half * _FLOAT_NOISE:
        # A tie: accept rounding away from zero, and rounding to an even digit.
        if abs(target.value) > abs(value) or (target.value / target.unit).is_even:
            return Match.SAME
    elif gap < half:
        return Match.SAME
    return Match.LAST_DIGITS if gap <= min(10 * target.unit, abs(value) / 100) else Match.DIFFERENT


def formula(text: str, derived: Any, where: Mapping[Any, Any]) -> Match:
    """Compare as functions of positive symbols, after substituting `where` on both sides.

    A difference is shown by a point at which the two differ, and sameness by simplification.
    """
    pair = [printed.formula(text), _expression(derived)]
    inequality = pair[0].is_Relational
    if inequality != pair[1].is_Relational or isinstance(pair[1], sp.Eq | sp.Ne):
        raise ModelError(f"{text!r} and {derived} must both be inequalities, or both expressions.")
    left, right = _generic([e.gts - e.lts if inequality else e for e in pair], where)
    if inequality:
        return _same_sign(left, right)
    if any(abs(a - b) > 1e-55 + 1e-30 * abs(a) for a, b in _samples(left, right, 6)):
        return Match.DIFFERENT
    difference = left - right
    if sp.expand(sp.numer(sp.together(difference))) == 0 or sp.simplify(difference) == 0:
        return Match.SAME
    return Match.SAME_AT_SAMPLES


def _same_sign(left: sp.Expr, right: sp.Expr) -> Match:
    if sp.factor(sp.cancel(left / right)).is_positive:
        return Match.SAME
    if any(a.is_real and b.is_real and a * b < 0 for a, b in _samples(left, right, 200)):
        return Match.DIFFERENT
    raise ModelError(
        f"cannot decide whether {left} > 0 and {right} > 0 are the same condition. "
        "Clear the denominators whose sign you know, or compare the two thresholds."
    )


def _generic(exprs: list[sp.Expr], where: Mapping[Any, Any]) -> list[sp.Expr]:
    """Apply `where` in order, then make each symbol and unknown function an independent symbol."""

    def plain(expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({s: sp.Symbol(s.name) for s in expr.free_symbols})

    exprs = [plain(expr) for expr in exprs]
    for old, new in where.items():
        target = sp.Symbol(old) if isinstance(old, str) else plain(old)
        exprs = [expr.subs(target, plain(_expression(new))) for expr in exprs]
    both = sp.Tuple(*exprs).doit()
    unknown = sp.ordered(both.atoms(sp.Subs, sp.Derivative, AppliedUndef))
    both = both.xreplace({f: sp.Symbol(f"{i} unknown", real=True) for i, f in enumerate(unknown)})
    positive = {s: sp.Symbol(s.name, positive=True) for s in both.free_symbols if not s.is_real}
    return list(both.xreplace(positive))


def _samples(left: sp.Expr, right: sp.Expr, tries: int) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    symbols = sorted(left.free_symbols | right.free_symbols, key=str)
    generator = random.Random(0)
    defined = False
    for _ in range(tries):
        point = {s: sp.Float(10 ** generator.uniform(-1.5, 1.5), 80) for s in symbols}
        a, b = (expr.xreplace(point).evalf(60) for expr in (left, right))
        if a.is_finite and b.is_finite:
            defined = True
            yield a, b
    if not defined:
        raise ModelError(f"{left} or {right} is nowhere finite.")


def _expression(value: Any) -> sp.Basic:
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, sp.Expr | sp.Rel):
        return value
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        return sp.S.One * value
    raise ModelError(f"expected a derived number or formula, not {value!r}.")
