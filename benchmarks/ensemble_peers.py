"""The solvers that `fc.sweep` is compared with, behind one interface.

Each takes a model, the name of the parameter to vary and a tolerance, does its compiling, and
returns a function from values and an end time to final states, a row for each run. A run that fails
has NaN. The peers get the other parameters as constants, which can only help them.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import foodchain_helpers as fc

Array = NDArray[np.float64]
Solve = Callable[[Array, float], Array]


def ours(model: fc.Model, name: str, tolerance: float, workers: int = 1) -> Solve:
    def solve(values: Array, t_end: float) -> Array:
        found = fc.sweep(model, {name: values}, t_end, rtol=tolerance, workers=workers)
        return np.column_stack([found[x] for x in model.variables])

    return solve


def scipy(model: fc.Model, name: str, tolerance: float) -> Solve:
    rates = sp.lambdify(sp.symbols([*model.variables, name]), _rates(model, name), "math", cse=True)
    start = list(model.initial.values())

    def solve(values: Array, t_end: float) -> Array:
        finals = np.full((values.size, len(start)), np.nan)
        for final, value in zip(finals, values.tolist(), strict=True):
            with suppress(ArithmeticError), np.errstate(all="ignore"):
                found = solve_ivp(
                    lambda _, u, p: rates(*u.tolist(), p),
                    (0, t_end),
                    start,
                    "DOP853",
                    args=(value,),
                    rtol=tolerance,
                    atol=tolerance / 100,
                )
                final[:] = found.y[:, -1] if found.success else np.nan
        return finals

    return solve


def heyoka(model: fc.Model, name: str, tolerance: float, vectors: int = 1) -> Solve:
    """Batch mode, on `vectors` of the processor's SIMD vectors at once."""
    import heyoka as hy

    rates = [hy.from_sympy(f, {sp.Symbol(name): hy.par[0]}) for f in _rates(model, name)]
    equations = list(zip(map(hy.expression, model.variables), rates, strict=True))
    return _batched(equations, list(model.initial.values()), tolerance, vectors)


def heyoka_in_logarithms(model: fc.Model, name: str, tolerance: float) -> Solve:
    """The Kara–Can chain alone, rewritten by hand so that heyoka can follow it to extinction."""
    import heyoka as hy

    x, y, z = hy.make_vars("x", "y", "z")
    p = {**model.parameters, name: hy.par[0]}
    prey, middle = hy.sigmoid(x - y), hy.sigmoid(y - z)
    equations = [
        (x, 1.0 - hy.exp(x) - p["c1"] * (1.0 - prey)),
        (y, p["m1"] * prey - p["d1"] - p["c2"] * (1.0 - middle)),
        (z, p["m2"] * middle - p["d2"]),
    ]
    solve = _batched(equations, np.log(list(model.initial.values())).tolist(), tolerance, 1)
    return lambda values, t_end: np.exp(solve(values, t_end))


def _batched(equations: list, initial: list[float], tolerance: float, vectors: int) -> Solve:
    import heyoka as hy

    width = vectors * hy.recommended_simd_size()
    start = np.tile([[x] for x in initial], width)
    integrator = hy.taylor_adaptive_batch(equations, start, tol=tolerance, fast_math=True)

    def solve(values: Array, t_end: float) -> Array:
        finals = []
        for batch in np.pad(values, (0, -values.size % width), "edge").reshape(-1, width):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[0] = start, batch
            integrator.propagate_until(float(t_end), max_steps=30_000)
            finals.append(np.where(integrator.time == t_end, integrator.state, np.nan).T)
        return np.concatenate(finals)[: values.size]

    return solve


def roadrunner(model: fc.Model, name: str, tolerance: float) -> Solve:
    import roadrunner as rr

    rr.Logger.setLevel(rr.Logger.LOG_FATAL)
    runner = rr.RoadRunner(_sbml(model, name))
    runner.integrator.relative_tolerance = tolerance
    runner.integrator.absolute_tolerance = tolerance / 100
    runner.integrator.maximum_num_steps = 200_000

    def solve(values: Array, t_end: float) -> Array:
        finals = np.full((values.size, len(model.variables)), np.nan)
        for final, value in zip(finals, values.tolist(), strict=True):
            runner.reset()
            for key, number in {**model.initial, name: value}.items():
                runner[key] = number
            with suppress(RuntimeError):
                final[:] = runner.simulate(0, t_end, 2, list(model.variables))[-1]
        return finals

    return solve


def _rates(model: fc.Model, name: str) -> list[sp.Expr]:
    fixed = {sp.Symbol(p): value for p, value in model.parameters.items() if p != name}
    whole = {p: int(value) if value.is_integer() else value for p, value in fixed.items()}
    return [rate.subs(whole) for rate in model.equations.values()]


def _sbml(model: fc.Model, name: str) -> str:
    quantities = "".join(
        f'<parameter id="{key}" value="{value}" constant="false"/>'
        for key, value in {**model.initial, name: model.parameters[name]}.items()
    )
    rules = "".join(
        f'<rateRule variable="{x}"><math xmlns="http://www.w3.org/1998/Math/MathML">'
        f"{_mathml(rate)}</math></rateRule>"
        for x, rate in zip(model.variables, _rates(model, name), strict=True)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">'
        f'<model id="chain"><listOfParameters>{quantities}</listOfParameters>'
        f"<listOfRules>{rules}</listOfRules></model></sbml>"
    )


def _mathml(expr: sp.Expr) -> str:
    if expr.is_Atom:
        return f"<ci>{expr}</ci>" if expr.is_Symbol else f"<cn>{float(expr)}</cn>"
    if expr.is_Pow and expr.exp == -1:
        return f"<apply><divide/><cn>1</cn>{_mathml(expr.base)}</apply>"
    operation = {sp.Add: "plus", sp.Mul: "times", sp.Pow: "power"}[expr.func]
    return f"<apply><{operation}/>{''.join(map(_mathml, expr.args))}</apply>"
