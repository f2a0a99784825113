import numpy as np
import pytest

import foodchain_helpers as fc

KARA_CAN = fc.paper("kara_can").models["chain"].with_parameters(m2=2)
KARA_CAN = KARA_CAN.with_initial(x=0.4, y=0.5, z=0.3)
MAITI = fc.paper("maiti").models["chain"].with_parameters(c=4)
LORENZ = fc.Model(
    {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"},
    parameters={"s": 10, "r": 28, "b": "8/3"},
    initial={"x": 1, "y": 1, "z": 20},
)
PAIR = fc.Model({"x": "k*x*(1 - x)", "y": "y*(a*x - b*y)"}, {"k": 1, "a": 1, "b": 1}, {"x": 0.5})


def described(*arguments, **options):
    return fc.outcomes(*arguments, **options)["outcome"].values.tolist()


@pytest.mark.slow
def test_the_route_to_extinction():
    found = fc.outcomes(KARA_CAN, {"m2": [0.9, 1.8, 2.007, 2.038, 2.045, 2.2]}, 4000)
    assert found["outcome"].values.tolist() == [
        "x, y at rest",
        "x, y, z at rest",
        "x, y, z cycling",
        "x, y, z cycling",
        "x, y, z chaotic",
        "x at rest",
    ]
    assert found["period"][2].item() == pytest.approx(8.366161, abs=2e-6)  # AUTO's value.
    assert found["period"][3] > 16  # Past the first doubling.
    assert found["exponent"][4].item() == pytest.approx(0.047, abs=0.01)
    assert [found[f"{x}_max"][0].item() for x in "xyz"] == pytest.approx([0.1, 0.9, 0])
    assert found["z_survives"].values.tolist() == [False, True, True, True, True, False]
    assert found.counts["x, y, z cycling"] == 2 and "33.3%" in found._repr_markdown_()


def test_an_equilibrium_beside_a_cycle():
    starts = {"x": [0.65, 0.4, 0.05], "y": [0.35, 1.5, 0.1], "z": [0.35, 0.3, 0.8]}
    assert described(KARA_CAN.with_parameters(m2=1.995), starts, 8000, paired=True) == [
        "x, y, z at rest",
        "x, y, z cycling",
        "x at rest",
    ]


@pytest.mark.slow
def test_thresholds_of_invasion_and_oscillation():
    # y invades at c = 1, z at c = 2, and the Hopf point is at 2 + √3.
    c = np.arange(0.55, 6, 0.1)
    names = ["x at rest", "x, y at rest", "x, y, z at rest", "x, y, z cycling"]
    expected = [names[i] for i in np.searchsorted([1, 2, 2 + np.sqrt(3)], c)]
    assert described(MAITI, {"c": c}, 8000) == expected


def test_a_cycle_that_dips_to_1e_minus_17_loses_no_species():
    model = MAITI.with_parameters(c=10, a=0.5, m=0.1, q=2.05)
    found = fc.outcomes(model, {}, 2000, initial={"x": 0.32, "y": 0.06, "z": 17})
    assert found["outcome"] == "x, y, z cycling" and found["y_min"] < 1e-16
    assert found["period"].item() == pytest.approx(18.21087, abs=1e-5)


@pytest.mark.slow
def test_a_long_trough_is_not_extinction_and_a_plateau_does_not_set_the_period():
    model = fc.Model({"x": "x*(1 - x/100) - 5*x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.2)"})
    model = model.with_initial(x=1, y=1)
    for t_end in (20, 50, 100, 200, 500, 2000):
        assert described(model, {}, t_end) == "undecided"
    found = fc.outcomes(model, {}, 20_000)
    period = found["period"].item()
    run = fc.simulate(model, 1900 + period, times=[1900, 1900 + period])
    assert found["outcome"] == "x, y cycling" and found["x_min"] < 1e-200
    assert run.log("x")[0] == pytest.approx(run.log("x")[1], abs=1e-2) and period > 100


def test_a_slow_decline_is_never_survival_and_a_slow_rise_never_death():
    decline = described(PAIR, {"a": -np.logspace(-11, 0, 12)}, 1000, initial={"y": 1})
    assert set(decline) == {"undecided", "x at rest"} and decline[-1] == "x at rest"
    rise = described(PAIR, {"a": np.logspace(-11, 0, 12)}, 1000, initial={"y": 1e-200})
    assert rise == ["undecided"] * 11 + ["x, y at rest"]


def test_an_algebraic_decline_is_undecided():
    assert described(PAIR, {"a": [0]}, 1000, initial={"y": 1}) == ["undecided"]


@pytest.mark.slow
def test_a_fall_that_will_stop_far_below_is_not_extinction():
    model = fc.Model({"x": "x*(2/(1 + 1e200*x) - 1)"}, initial={"x": 1})
    assert described(model, {}, 300) == "undecided"
    assert fc.outcomes(model, {}, 1000)["x_min"].item() == pytest.approx(1e-200, rel=1e-6, abs=0)


def test_slow_spirals_are_not_cycles():
    hopf = fc.Model(
        {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)"}, {"p": 0}, {"y": 0}
    )
    grid = {"p": [-0.1, -1e-3, -1e-4, -1e-5, 0, 1e-5, 1e-4, 0.1], "x": [0.001, 0.03, 1]}
    kinds = fc.outcomes(hopf, grid, 2000)["kind"]
    assert (kinds[0] == "rest").all() and (kinds[-1] == "cycle").all()
    assert (kinds[:5] != "cycle").all() and (kinds[4:] != "rest").all()
    assert (kinds[2:7] == "undecided").all()


def test_a_saddle_is_not_rest():
    allee = fc.Model({"x": "x*(x - 0.5)*(1 - x)"})
    assert described(allee, {"x": [0.4, 0.5, 0.6]}, 400) == [
        "all extinct",
        "undecided",
        "x at rest",
    ]


def test_a_heteroclinic_cycle_is_undecided():
    rates = {x: f"{x}*(1 - {x} - 0.8*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = fc.Model(rates, {"b": 1}, {"x": 0.5, "y": 0.3, "z": 0.2})
    for t_end in (1000, 30_000):  # May and Leonard's competitors, past a + b = 2.
        assert set(described(model, {"b": np.linspace(1.25, 3, 20)}, t_end)) == {"undecided"}


def test_lorenz_and_its_twin_equilibria():
    found = fc.outcomes(LORENZ, {"r": [0.5, 10, 28, 160], "x": [-8, 8]}, 400, initial={"y": 0})
    assert found["kind"][:, 0].values.tolist() == ["rest", "rest", "chaos", "cycle"]
    twins = found.data.sel(r=10).sortby("x_min")
    assert twins["outcome"].values.tolist() == ["x, y, z at rest (1)", "x, y, z at rest (2)"]
    assert twins["x_min"].values == pytest.approx([-np.sqrt(24), np.sqrt(24)])
    assert set(found["outcome"].sel(r=28).values) == {"x, y, z chaotic"}


def test_a_time_given_as_text_serves_the_second_run_of_chaos_too():
    assert fc.outcomes(LORENZ, {"r": [28]}, "400")["kind"].item() == "chaos"


def test_transient_chaos_that_has_ended_is_not_chaos():
    found = fc.outcomes(LORENZ.with_parameters(r=21), {"x": np.linspace(1, 9, 50)}, 1500)
    assert set(found["kind"].values) == {"rest"}


def test_a_transient_that_outlasts_one_run_is_seldom_called_chaos():
    # Below r = 24.06 the Lorenz system has no chaotic attractor. At r = 23 about one start in ten
    # wanders for this long, so one in a hundred should do so twice.
    starts = {"x": np.linspace(1, 9, 400)}
    found = fc.outcomes(LORENZ.with_parameters(r=23), starts, 800)
    assert (found["kind"] == "chaos").mean() < 0.04
    assert found["exponent"].notnull().equals(found["kind"] == "chaos")


def test_a_continuum_of_cycles_is_not_numbered():
    model = fc.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, initial={"y": 1})
    assert set(described(model, {"x": np.linspace(1.5, 3, 40)}, 500)) == {"x, y cycling"}


@pytest.mark.parametrize(
    ("fed", "kind"), [("w*(-1 + sin(t))", "cycle"), ("sin(t) - w", "undecided")]
)
def test_a_free_cycle_beside_seasons_that_it_never_matches_is_a_torus(fed, kind):
    # The ring turns in 2π/√2 whatever w does, and w keeps to the seasons unless it dies out.
    grow = "(1 - x^2 - y^2)"
    rates = {"x": f"x*{grow} - k*y", "y": f"y*{grow} + k*x", "w": fed}
    found = fc.outcomes(fc.Model(rates, {"k": 1}, {"x": 1, "y": 0, "w": 1}), {"k": [2**0.5]}, 2000)
    assert found["kind"].item() == kind
    assert kind == "undecided" or found["period"].item() == pytest.approx(2**0.5 * np.pi)


@pytest.mark.parametrize("season", ["sin(t)^2", "abs(cos(t))", "heav(sin(t)*cos(t))"])
def test_seasons_that_repeat_sooner_than_their_sine(season):
    found = fc.outcomes(
        fc.Model({"x": f"x*(1 + a*{season} - x)"}, {"a": 1}, {"x": 1}), {"a": [1]}, 800
    )
    assert found["period"].item() == pytest.approx(np.pi, rel=1e-5)


def test_forcing_is_followed_to_the_end():
    model = fc.Model({"x": "x*(1 + a*heav(t - 300)*sin(t) - x)"}, {"a": 0}, {"x": 1})
    found = fc.outcomes(model, {"a": [0, 0.5]}, 800)
    assert found["kind"].values.tolist() == ["rest", "cycle"]
    assert found["period"][1].item() == pytest.approx(2 * np.pi)


def test_stiff_and_exploding_runs():
    grid = {"k": [1e8, 1], "b": [1, -1]}
    found = fc.outcomes(PAIR, grid, 200, paired=True, initial={"y": 0.5})
    assert found["outcome"].values.tolist() == ["x, y at rest", "blew up"]
    with pytest.raises(fc.ModelError, match="Did you mean 'outcome'"):
        found["outcomes"]


@pytest.mark.slow
def test_a_species_with_stages_dies_out_and_is_never_negative():
    """Adults replace themselves at x = 1 if b > 4."""
    model = fc.Model(
        {"x": "x*(1 - x) - x*A/(1 + x)", "J": "b*x*A/(1 + x) - 2*J", "A": "J - A"},
        {"b": 1},
        {"x": 0.5, "J": 0.1, "A": 0.1},
    )
    values = np.arange(0.1, 6, 0.2)
    found = fc.outcomes(model, {"b": values}, t_end=5000)["outcome"].values
    assert (found == np.where(values > 4, "x, J, A at rest", "x at rest")).all()
    assert fc.sweep(model, {"b": values}, t_end=2000)[["J", "J_min", "A_min"]].to_array().min() >= 0


def test_maiti_is_chaotic_beyond_its_doublings():
    """AUTO-07p puts the first two at c = 2.235817 and 2.500549."""
    slow = MAITI.with_parameters(a=5, m=0.1, q=1.5)
    found = fc.outcomes(slow, {"c": [2.2, 2.3, 2.6]}, t_end=40_000)
    assert found["kind"].values.tolist() == ["cycle", "cycle", "chaos"]
    assert (found["period"][1] / found["period"][0]).item() == pytest.approx(2, rel=0.1)
    assert found["exponent"][2].item() == pytest.approx(0.028, abs=0.004)


@pytest.mark.slow
def test_a_species_that_can_invade_the_equilibrium_ahead_is_not_lost():
    """While x creeps up to 1, y falls steadily. At x = 1 it grows if d < 1."""
    model = fc.Model({"x": "0.004*x*(1 - x)", "y": "y*(10*(x - d) - y)"}, {"d": 1}, [0.98, 1e-3])
    assert described(model, {"d": [0.9999, 1.0001]}, 800) == ["undecided", "x at rest"]


@pytest.mark.slow
def test_one_winter_is_not_extinction():
    model = fc.Model({"x": "x*(a - 2*heav(180 - mod(t, 365)) - x)"}, {"a": 1}, {"x": 1})
    assert described(model, {"a": [1.5]}, 150) == ["undecided"]
    assert described(model, {"a": [1.5, 0.5]}, 365 * 40 + 250) == ["x cycling", "all extinct"]


@pytest.mark.slow
def test_each_run_rests_where_its_own_conserved_total_puts_it():
    """S = 1/4, and the rest of the total is shared 1 : 2 between I and R."""
    sirs = fc.Model({"S": "R/2 - 4*S*I", "I": "4*S*I - I", "R": "I - R/2"}, initial=[1, 0.1, 0])
    found = fc.outcomes(sirs, {"S": [0.05, 0.9, 2.4]}, 200)
    assert found["outcome"].values.tolist() == ["S at rest", "S, I, R at rest", "S, I, R at rest"]
    assert found["S_min"].values == pytest.approx([0.15, 0.25, 0.25], rel=1e-7)
    assert found["I_min"].values == pytest.approx([0, 0.25, 0.75], rel=1e-7)
    early = fc.outcomes(sirs, {}, 16, initial=[0.9, 0.1, 0])  # Still 0.1% or so away.
    assert early["I_min"].item() == pytest.approx(0.25, rel=1e-7)
