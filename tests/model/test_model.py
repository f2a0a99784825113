import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import foodchain_helpers as fc

PAIR = {"x": "x*(1 - x) - b*x*y", "y": "y*(c*x - 1)"}
x, y, b, c = sp.symbols("x y b c")


@pytest.fixture
def pair():
    return fc.Model(PAIR, {"b": 1, "c": 3}, {"x": 0.5, "y": 0.2})


@pytest.mark.parametrize(
    "name", ["beta", "gamma", "lambda", "E", "I", "N", "S", "Q", "C", "O", "β1", "α", "pi", "t"]
)
def test_every_name_is_a_plain_symbol(name):
    decay = fc.Model({"x": f"-{name}*x"}, {name: 2}, {"x": 1})
    assert decay.equations["x"] == -sp.Symbol(name) * x
    assert fc.simulate(decay, 1).final["x"] == pytest.approx(math.exp(-2))
    itself = fc.Model({name: f"-{name}"}, initial={name: 1})
    assert fc.simulate(itself, 1).final[name] == pytest.approx(math.exp(-1))


def test_floats_are_read_as_exact_fractions():
    typed = fc.Model({"x": "x*(1.0 - x) - 5.0*x/(1 + b*x) - 0.1*x"}, {"b": 0.4})
    exact = x * (1 - x) - 5 * x / (1 + b * x) - x / 10
    assert typed.equations["x"] == exact
    assert typed.exact_parameters == {b: sp.Rational(2, 5)}
    assert fc.Model({"x": exact + x / 10 - 0.1 * x}, {"b": Fraction(2, 5)}) == typed


def test_equations_are_shown_with_decimals_as_typed():
    shown = fc.Model({"x": "sqrt(x) - 0.35*x"}, auxiliary={"w": "x/3"})._repr_markdown_()
    assert r"\frac{dx}{dt} &= \sqrt{x} - 0.35 x" in shown
    assert r"w &= \frac{x}{3}" in shown


def test_values_of_many_types(pair):
    for value in (np.float32(2.5), np.array(2.5), "5/2", sp.Rational(5, 2), "2.5×10⁰"):
        assert pair.with_parameters(c=value).parameters["c"] == 2.5


def test_sympy_equations_lose_their_assumptions(pair):
    u, v = sp.symbols("x y", positive=True)
    same = fc.Model({u: u * (1 - u) - b * u * v, v: v * (c * u - 1)}, {b: 1, c: 3}, pair.initial)
    assert same == pair


def test_pasted_names_are_one_name_in_every_form():
    model = fc.Model({"x₁": "−µ·x₁²"}, {"\u03bc": 2})
    assert model.equations == {"x1": -sp.Symbol("\u03bc") * sp.Symbol("x1") ** 2}
    assert model.with_parameters({"\u00b5": 3}).parameters == {"\u03bc": 3}


def test_derivatives_and_rates_per_head(pair):
    assert pair.jacobian == sp.Matrix([[1 - 2 * x - b * y, -b * x], [c * y, c * x - 1]])
    assert pair.per_capita == {"x": 1 - x - b * y, "y": c * x - 1}
    assert fc.Model({"x": "1 - x"}).per_capita == {}


def test_a_model_cannot_be_changed(pair):
    other = pair.with_parameters(c=4).with_initial(y=1)
    assert (other.parameters["c"], other.initial) == (4, {"x": 0.5, "y": 1})
    assert (pair.parameters["c"], pair.initial["y"]) == (3, 0.2)
    with pytest.raises(TypeError):
        pair.parameters["c"] = 5
    with pytest.raises(AttributeError):
        pair.parameters = {}


def test_a_model_can_be_pickled_and_hashed(pair):
    assert {pair: "found"}[pickle.loads(pickle.dumps(pair))] == "found"
    assert pair != pair.with_parameters(c=4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PAIR, {"b": 1}), "equation for 'y'.*'c' is neither"),
        (({"x": b * x},), "no value for b"),
        (({"x": "xy", "y": "0"},), r"equation for 'x'.*x\*y"),
        ((PAIR, {"b": 1, "c": math.nan}), "'c' must be a finite"),
        ((PAIR, {"b": 1, "c": "0,5"}), "write 0.5"),
        ((PAIR, {"b": 1, "c": True}), "'c' must be"),
        ((PAIR, {"b": 1, "c": 1j}), "'c' must be"),
        ((PAIR, {"b": 1, "c": 1, "x": 1}), "'x' is declared twice"),
        ((PAIR, {"b": 1, "c": 1}, {"z": 1}), "Unknown variable 'z'"),
        ((PAIR, {"b": 1, "c": 1}, {"x": math.inf}), "initial value of 'x'"),
        (({"x": "0"}, {"\u00b5": 1, "\u03bc": 2}), "given twice"),
        (({"x y": "1"},), "not a name"),
        (({"x": sp.Function("g")(x)},), "no formula"),
        (({"x": None},), "equation for 'x'"),
        ((["x"],), "must be a dict"),
        (({},), "1 to 100 equations"),
        (({f"x{i}": "0" for i in range(101)},), "1 to 100 equations"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(fc.ModelError, match=message):
        fc.Model(*arguments)


def test_an_unknown_parameter_is_refused(pair):
    with pytest.raises(fc.ModelError, match=r"Unknown parameter 'cc'\. Did you mean 'c'"):
        pair.with_parameters(cc=1)
