"""A model's equations apart from its numbers, and what follows from them alone."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

TIME = sp.Symbol("t")


def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Differentiate with every symbol real. A step has slope zero on either side."""
    real = {s: sp.Dummy(s.name, real=True) for s in expr.free_symbols | {symbol}}
    steps = {step: sp.Dummy(real=True) for step in expr.atoms(sp.floor, sp.ceiling)}
    slope = expr.xreplace(steps).xreplace(real).diff(real[symbol])
    slope = slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return slope.xreplace({dummy: original for original, dummy in (real | steps).items()})


@dataclass(frozen=True)
class System:
    """The equations ``d variables[i] / dt = rates[i]``.

    Models that differ only in their numbers have equal systems, so this is the key under which
    derived and compiled code is cached.
    """

    variables: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]

    def __reduce__(self) -> tuple[type, tuple]:
        return System, (self.variables, self.parameters, self.rates)

    @cached_property
    def time(self) -> sp.Symbol:
        """The independent variable: ``t``, unless the model uses that name for something else."""
        return sp.Dummy("t") if TIME in self.variables + self.parameters else TIME

    @cached_property
    def autonomous(self) -> bool:
        return not any(rate.has(self.time) for rate in self.rates)

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([[derivative(f, x) for x in self.variables] for f in self.rates])

    @cached_property
    def per_capita(self) -> tuple[sp.Expr | None, ...]:
        """Each rate divided by its variable, or None where the rate does not vanish with it."""
        return tuple(
            sp.Add(*(term / x for term in sp.Add.make_args(f))) if _vanishes(f, x) else None
            for f, x in zip(self.rates, self.variables, strict=True)
        )

    @cached_property
    def densities(self) -> tuple[bool, ...]:
        """Which variables stay at zero once there, and so can never change sign."""
        return tuple(rate is not None for rate in self.per_capita)

    def function(self, exprs: Sequence[sp.Expr], module: str = "math") -> Callable[..., list]:
        """Turn `exprs` into ``f(t, state, parameters)``, which returns a list.

        `module` is "math" for floats, "numpy" for arrays or "mpmath". The symbols are renamed
        first, so no name from the user reaches the generated code.
        """
        state = sp.symbols(f"u:{len(self.variables)}")
        values = sp.symbols(f"p:{len(self.parameters)}")
        old = (self.time, *self.variables, *self.parameters)
        safe = dict(zip(old, (TIME, *state, *values), strict=True))
        body = [expr.xreplace(safe) for expr in exprs]
        return sp.lambdify((TIME, state, values), body, modules=module, cse=True, docstring_limit=0)


def _vanishes(rate: sp.Expr, x: sp.Symbol) -> bool:
    """Whether `rate` tends to zero with `x`, whatever the other symbols are."""
    exponents = {s for p in rate.atoms(sp.Pow) if p.base.has(x) for s in p.exp.free_symbols}
    generic = rate.xreplace({s: sp.Dummy(positive=True) for s in exponents - {x}})
    # Max, Min and comparisons refuse 1/0, but accept the infinity that it is for a density.
    poles = {p: sp.oo for p in generic.atoms(sp.Pow) if p.base == x and p.exp.is_negative}
    for replaced in ({}, poles):
        with suppress(TypeError, ValueError):
            value = _with_logs(generic.xreplace(replaced), x)
            return value == 0 or (not value.has(sp.nan, sp.zoo) and sp.expand_mul(value) == 0)
    return False


def _with_logs(rate: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """`rate` at x = 0, where a logarithm that diverges loses to any power of `x` (Gompertz)."""
    diverging = [f for f in rate.atoms(sp.log) if f.xreplace({x: sp.S.Zero}).has(sp.zoo, sp.nan)]
    return rate.xreplace({f: sp.Dummy() for f in diverging}).xreplace({x: sp.S.Zero})
