"""A saved model loads back whole, and XPPAUT 6.11 runs it as we do."""

import pytest
import sympy as sp
from ode_examples import CHAIN, STIFF, assert_same_run

import foodchain_helpers as fc

AWKWARD = fc.Model(
    {
        "N": "growth_rate_one*N*(1 - N/n) - β1*N*T/(1 + N^2^0.5)",
        "T": "β1*N*T*exp(-Δ*T) - growth_rate_two*T^1.5 + δ*sin(t)^2*3^((δ - 6.31)/10) + T/1e60",
        "猫": "max(N, min(T, sum)) - 猫/pi + if(N - T > -1 & T < 3)then(2^-N)else(-1)",
    },
    {"growth_rate_one": 1, "growth_rate_two": 0.3, "n": 250, "β1": 0.7, "beta1": 9}
    | {"Δ": 0.1, "δ": 0.01, "sum": -2e-5, "pi": 3},
    {"N": 200, "T": 0.5, "猫": -1},
    auxiliary={"start": "abs(猫) + heav(N - 1)"},
)
LONG = fc.Model(
    {"x": "1 - x + " + " - ".join(f"k{i}*x/({i}.5 + x^2)" for i in range(120))},
    {f"k{i}": 1 / (i + 3) for i in range(120)},
    {"x": 2},
)
u = sp.Symbol("t")
FROM_SYMPY = fc.Model(
    {
        u: sp.Heaviside(u - 9)
        + sp.E * sp.cot(u)
        - u / 3
        + sp.ceiling(u / 50)
        + sp.Max(u, 1, u**2) / 9
    },
    initial={u: 1},
)


@pytest.mark.slow
def test_a_saved_model_loads_back(read, tmp_path):
    for i, model in enumerate([AWKWARD, LONG, read(CHAIN), read(STIFF)]):
        fc.save(model, tmp_path / f"{i}.ode")
        again = fc.load(tmp_path / f"{i}.ode")
        assert (again.parameters, again.initial) == (model.parameters, model.initial)
        assert again.options.items() >= model.options.items()
        assert again.description == model.description
        point = {sp.Symbol(name): 0.7 + i / 9 for i, name in enumerate([*model.variables, "t"])}
        point |= {p: sp.Float(value) for p, value in model.exact_parameters.items()}
        formulas = {**again.equations, **again.auxiliary}
        for name, formula in {**model.equations, **model.auxiliary}.items():
            expected = float(formula.xreplace(point))
            assert float(formulas[name].xreplace(point)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("model", [AWKWARD, LONG, FROM_SYMPY], ids=["names", "long", "sympy"])
def test_xppaut_runs_a_saved_model(tmp_path, xppaut, model):
    fc.save(model, tmp_path / "saved.ode")
    columns = xppaut(tmp_path / "saved.ode")
    assert columns[0, -1] == pytest.approx(20)
    assert_same_run(model, columns, rtol=1e-5)


def test_save_never_overwrites_unasked(tmp_path):
    path = tmp_path / "mine.ode"
    path.write_text("precious")
    with pytest.raises(fc.ModelError, match="overwrite=True"):
        fc.save(AWKWARD, path)
    special = fc.Model({"x": sp.besselj(0, sp.Symbol("x"))})
    with pytest.raises(fc.ModelError, match="besselj"):
        fc.save(special, path, overwrite=True)
    assert path.read_text() == "precious"
    fc.save(AWKWARD, path, overwrite=True)
    assert fc.load(path).variables == AWKWARD.variables
    assert list(tmp_path.iterdir()) == [path]
