import matplotlib.pyplot as plt
import numpy as np
import pytest

import foodchain_helpers as fc

MODEL = fc.Model(
    {name: f"{name}*(1 - {name})" for name in "abcd"}, initial=dict.fromkeys("abcd", 1)
)


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def run():
    return fc.diffuse(MODEL, {"a": 1}, 2, length=3, initial={"a": "x"}, cells=6)


def test_each_variable_has_a_labelled_panel(run):
    panels = fc.plot_spacetime(run)
    for name, panel in zip("abcd", panels, strict=True):
        (mesh,) = panel.collections
        assert np.array_equal(mesh.get_array(), run[name])
        assert mesh.colorbar.ax.get_xlabel() == f"${name}$"
        assert (panel.get_xlim(), panel.get_ylim()) == ((0, 3), (0, 2))
    assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("position", "time")


def test_given_axes_are_used(run):
    ax = plt.subplots()[1]
    assert list(fc.plot_spacetime(run, "b", ax=ax)) == [ax]
    with pytest.raises(fc.ModelError, match="one Axes for each"):
        fc.plot_spacetime(run, ax=ax)


def test_dispersion_curve_is_the_leading_rate():
    relation = fc.dispersion(MODEL, dict.fromkeys("abcd", 1), MODEL.initial, [2, 0, 1])
    ax = fc.plot_dispersion(relation, label="equal")
    assert ax.lines[0].get_xydata().tolist() == [[0, -1], [1, -2], [2, -5]]
    assert ax.get_legend().get_texts()[0].get_text() == "equal"


@pytest.mark.parametrize("plot", ["plot_spacetime", "plot_dispersion"])
def test_wrong_kind_of_result(plot):
    with pytest.raises(fc.ModelError, match="Expected the result"):
        getattr(fc, plot)(MODEL)
