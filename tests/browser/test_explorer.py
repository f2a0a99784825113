"""The explorers on a page with no kernel."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from axe_playwright_python.sync_playwright import Axe
from explorers import CHAIN, COSINE, KARA_CAN, picture, read, system, words

import foodchain_helpers as fc

HASTINGS_POWELL = fc.Model(
    {
        "x": "x*(1 - x) - 5*x*y/(1 + b1*x)",
        "y": "5*x*y/(1 + b1*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
    },
    parameters={"b1": 3},
    initial={"x": 0.8, "y": 0.2, "z": 8},
)
ALI = fc.Model(
    {
        "x": "0.2*x - 0.0007*x^2 - 0.051*x*y^2/(0.22*y^2 + x^2)",
        "y": "0.27*x*y^2/(0.22*y^2 + x^2) - 0.0033*y - 0.21*y*z/(1 + y^2)",
        "z": "0.095*y*z/(1.2 + y^2) - 0.005*z",
    },
    initial={"x": 250, "y": 5, "z": 2},
)


LORENZ = system((1, 1, 1), x="10*(y - x)", y="28*x - y - x*z", z="x*y - 8*z/3")
LOTKA = system((1.5, 1), x="x*(1 - y)", y="y*(x - 1)")
ALLEE = system((0.5,), x="x*(1 - x)*(x - 0.3)")
CRASH = system((1, 1), x="x*(1 - x/100) - 5*x*y/(1 + x)", y="y*(x/(1 + x) - 0.2)")
FIVE = system(
    (1, 0.5, 0.4, 0.3, 0.2),
    a="a*(4 - a - b)",
    b="b*(a - c - 0.3)",
    c="c*(b - d - 0.3)",
    d="d*(c - e - 0.3)",
    e="e*(d - 0.3)",
)
WHITE = "rgb(255, 255, 255)"
X, T = sp.symbols("x t")


def type_value(page, name, value):
    box = page.get_by_role("textbox", name=f"{name}, exact value")
    box.fill(str(value))
    box.press("Enter")


RUNS = {
    "short season": (fc.Model({"x": "-x*heav(mod(t, 365) - 364)"}, initial={"x": 1}), 7000),
    "cycle": (CHAIN.with_parameters(c=4), 200),
    "chaos": (HASTINGS_POWELL, 300),
    "0/0 on a boundary": (KARA_CAN.with_initial(y=0, z=0), 10),
    "ratios while dying out": (KARA_CAN.with_parameters(m2=2.3), 200),
    "signed": (LORENZ, 4),
    "one": (ALLEE, 30),
    "five": (FIVE, 50),
    "stiff": (system((1, 0.1), x="x*(1 - x) - x*y", y="1e7*y*(x - 0.2 - y)"), 50),
    "stiff and signed": (system((2, 0), x="y", y="1000*((1 - x^2)*y - x)"), 0.7),
    "stiff and forced": (system((0,), x="-1e6*(x - cos(t)) - sin(t)"), 10),
    "a pulse": (system((1,), x="x*(1 - x) - x*heav(t - 60)*heav(61 - t)"), 100),
    "kinks": (system((0.2, 1), x="x*(min(1, 2*y) - x)", y="max(sin(t), 0) - abs(y - x)*y"), 20),
    "pieces": (system((0.1,), x=sp.Piecewise((X, (X < 1) & (T < 9)), (2 - X, True))), 12),
    "seasons": (system((1,), x=X * (sp.Mod(T, 2) - X + sp.floor(T) / 10)), 7.5),
    "powers": (system((0.5, 0.5), x="1 - x^1.5*y/(1 + x)^2", y="y*(1 - exp(-x) - y)"), 20),
}


def test_the_browser_agrees_with_simulate(show, subtests):
    page = show(*(fc.explore(model, t_end=t_end) for model, t_end in RUNS.values()))
    for index, (name, (model, t_end)) in enumerate(RUNS.items()):
        with subtests.test(name):
            every = "filter((_, k, all) => k % 29 === (all.length - 1) % 29)"
            t, x = read(page, f"[e.run.t.{every}, e.run.x.map((x) => x.{every})]", index)
            assert t[-1] == t_end
            expected = fc.simulate(model, t_end, times=t, rtol=1e-11)
            for variable, values in zip(model.variables, x, strict=True):
                floor = 0 if variable in model.per_capita else 1e-6
                np.testing.assert_allclose(values, expected[variable], rtol=1e-5, atol=floor)


def test_a_rare_species_keeps_its_digits_and_shows_on_the_log_scale(show):
    page = show(fc.explore(CRASH, t_end=500))
    assert read(page, "e.run.u.map((u) => u.at(-1))") == pytest.approx([-156.33033, -88.392947])
    assert "10⁻" not in picture(page, "Time series").text_content()
    page.get_by_role("checkbox", name="log scale").check()
    assert "10⁻¹⁰⁰" in picture(page, "Time series").text_content()


def test_equilibria_agree_with_the_exact_ones(show, subtests):
    models = [CHAIN.with_parameters(c=c) for c in (0.5, 1.5, 3.73, 3.74)]  # Hopf: 2 + √3.
    models += [KARA_CAN, KARA_CAN.with_parameters(m2=2.006), HASTINGS_POWELL, ALI, LORENZ, FIVE]
    page = show(*(fc.explore(model, t_end=50) for model in models))
    for index, model in enumerate(models):
        with subtests.test(index):
            found = read(page, "e.equilibria.map((q) => [q.state, q.stability])", index)
            expected = fc.equilibria(model, negative=model is LORENZ)
            assert len(found) == len(expected)
            for one in expected:
                state = list(one.state.values())
                (kind,) = [k for x, k in found if np.allclose(x, state, rtol=1e-7, atol=1e-12)]
                assert (kind == "stable") == bool(one.stable)


def test_equilibria_are_redrawn_as_a_slider_moves_and_a_centre_is_undecided(show):
    page = show(fc.explore(CHAIN, c=(1, 6)), fc.explore(LOTKA))
    assert picture(page, "Phase").locator(".fc-stable").all_text_contents() == [
        "stable equilibrium at x\xa0=\xa00.5, y\xa0=\xa00.5, z\xa0=\xa00.75"
    ]
    page.get_by_role("slider", name="c", exact=True).fill("4")
    assert picture(page, "Phase").locator(".fc-stable").count() == 0
    assert picture(page, "Phase").locator(".fc-unstable").count() == 4
    assert read(page, "e.equilibria.map((q) => q.stability)", 1) == ["undecided", "unstable"]


SAYINGS = [
    (CHAIN, 200, "Settles at x = 0.5, y = 0.5, z = 0.75."),
    (CHAIN.with_parameters(c=1.5), 200, "Loses z, and settles at x = 0.667, y = 0.333."),
    (KARA_CAN.with_parameters(m2=2.3), 200, "Loses y and z, and settles at x = 1."),
    (KARA_CAN, 1000, "Cycles with period 8.37."),  # As Kara and Can report.
    (ALLEE.with_initial(x=0.2), 100, "Loses x: nothing survives."),
    (ALLEE.with_initial(x=0), 100, "Every species is absent."),
    (system((1, 1), x="x*(x - 1)", y="y*(1 - y)"), 50, "Rests at x = 1, y = 1, which is unstable."),
    (system((1,), x="x*(1 + sin(t) - x)"), 100, "Cycles with period 6.28."),
    (CHAIN.with_parameters(c=6), 200, "Cycles with period"),  # Its multipliers are complex.
    (HASTINGS_POWELL, 3000, "Oscillates irregularly"),
    # Just before the Hopf point a spiral looks like a cycle, and a trough looks like extinction.
    (CHAIN.with_parameters(c=3.72), 300, "Still changing at t = 300"),
    (CRASH, 500, "Still changing at t = 500"),
    (system((1,), x="1e-6"), 100, "Still changing at t = 100: x is rising."),
    (system((1,), x="x*(1e-8 - x)"), 1e5, "Still changing"),
    (system((0.5, 0.5), x="x*(1 - x) - sqrt(x)*y", y="y*(sqrt(x) - 0.1)"), 5, "Loses x, and"),
    (system((1,), x="x^2"), 10, "Blows up: x grows without bound near t = 1."),
    (system((0,), x="1 + x^2"), 10, "Blows up: x grows without bound near t = 1.57."),
    (system((0,), x="log(x - 1)"), 10, "Stopped at t = 0, where the rate of x is undefined."),
    (system((1,), x="1 - 2*heav(x)"), 10, "Stopped at t = 1 after 200,000 steps."),
]


def test_the_words_say_what_the_run_does(show, subtests):
    page = show(*(fc.explore(model, t_end=t_end) for model, t_end, _ in SAYINGS))
    for index, (*_, expected) in enumerate(SAYINGS):
        with subtests.test(expected):
            assert words(page, index).startswith(expected)


def test_periods_agree_with_auto(show):
    """AUTO-07p's periods. The last cycle lives without z."""
    edge = system(
        (0.5, 0.2, 1),
        x="x*(1 - x) - 5*x*y/(1 + 3*x)",
        y="5*x*y/(1 + 3*x) - 0.1*y*z/(1 + 2*y) - 0.75*y",
        z="0.1*y*z/(1 + 2*y) - 0.05*z",
    )
    page = show(
        fc.explore(CHAIN.with_parameters(c=4)),
        fc.explore(HASTINGS_POWELL.with_parameters(b1=2.2), t_end=5000),
        fc.explore(edge, t_end=600),
    )
    periods = [read(page, "e.summary.period", index) for index in range(3)]
    assert periods == pytest.approx([5.440707, 57.792303, 12.6846], rel=1e-4)
    assert words(page, 2) == "Loses z, and cycles with period 12.7."


def test_a_doubled_cycle_has_its_whole_period(show):
    doubled = KARA_CAN.with_parameters(m2=2.038)
    period = read(show(fc.explore(doubled, t_end=1500)), "e.summary.period")
    assert period == pytest.approx(fc.limit_cycle(doubled).period, rel=1e-3)


def test_a_long_run_leaves_the_page_alive_and_gives_way_to_the_next(show):
    page = show(fc.explore(LORENZ, t_end=1))
    busy = read(page, "(e.link.set({ t_end: 1e7 }), root.getAttribute('aria-busy'))")
    assert busy == "true"  # Control came back before the work was done.
    page.get_by_role("button", name="Reset").click()
    assert read(page, "e.run.t.at(-1)") == 1


def test_sliders_move_by_keyboard_each_in_its_own_explorer_and_reset(show):
    widget = fc.explore(CHAIN, c=(1, 6))
    page = show(widget, widget)
    names = read(page, "[...root.querySelectorAll('[type=range]')].map((s) => s.ariaLabel)")
    assert names == ["c", "x at the start", "y at the start", "z at the start", "duration"]
    before = picture(page, "Time series").inner_html()
    page.get_by_role("slider", name="c", exact=True).first.press("ArrowRight")
    assert read(page, "e.link.get('parameters')") == [3.05, 3]
    assert picture(page, "Time series").inner_html() != before
    assert picture(page, "Time series", 1).inner_html() == before
    page.get_by_role("button", name="Reset").first.press("Enter")
    assert picture(page, "Time series").inner_html() == before


def test_a_typed_value_is_exact_and_nonsense_is_put_back(show):
    page = show(fc.explore(CHAIN))
    type_value(page, "q", 123.456)
    for name, nonsense in [("q", "1,5"), ("q", ""), ("x at the start", -1), ("duration", 0)]:
        type_value(page, name, nonsense)
    state = read(page, "['parameters', 'initial', 't_end'].map(e.link.get)")
    assert state == [[3, 123.456], [0.7, 1, 1], 200]
    assert page.get_by_role("textbox", name="q, exact").input_value() == "123.456"


def test_a_preset_is_exact_even_beyond_the_sliders(show):
    model = CHAIN.with_parameters(c="44/7", q=2.0061353417583831).with_initial(x=37, z=1e-8)
    presets = {"Fig. 1": SimpleNamespace(model=model, t_end=33.3), "Fig. 2": CHAIN}
    page = show(fc.explore(CHAIN, c=(1, 6), presets=presets))
    page.get_by_role("button", name="Fig. 1").click()
    assert page.get_by_role("button", pressed=True).all_inner_texts() == ["Fig. 1"]
    page.get_by_role("slider", name="y at the start").press("Home")
    used = read(page, "[[...e.run.field.parameters], e.link.get('initial'), e.run.t.at(-1)]")
    assert used == [[44 / 7, 2.0061353417583831], [37, 0, 1e-8], 33.3]
    assert page.get_by_role("button", pressed=True).count() == 0


def test_names_and_labels_stay_text(show):
    label = "</script><!--<script><img src=x onerror=alert(1)> $& ${1} `\\ \u2028"
    model = fc.Model(
        {"constructor": "Math*constructor*(1 - constructor/__proto__)", "out": "p - u*out"},
        parameters={"Math": 1, "__proto__": 2, "p": 3, "u": 4},
    )
    page = show(
        fc.explore(model, presets={label: model}),
        fc.explore_diffusion(
            model.with_initial(constructor=1, out=1),
            {"out": 1},
            length=1,
            t_end=1,
            labels={"out": label},
        ),
    )
    assert page.locator("button").first.text_content() == label
    assert page.locator("img").count() == 0
    type_value(page, "__proto__", 5)
    assert words(page) == "Settles at constructor = 5, out = 0.75."


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_portrait_turns_by_mouse_keyboard_and_touch(show):
    page = show(fc.explore(CHAIN), has_touch=True)
    portrait = picture(page, "Phase")
    x, y = centre(portrait)
    views = [portrait.inner_html()]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 10, steps=2)
    page.mouse.up()
    views.append(portrait.inner_html())
    portrait.press("ArrowUp")
    views.append(portrait.inner_html())
    screen = page.context.new_cdp_session(page)
    for kind, shift in [("touchStart", 0), ("touchMove", 30), ("touchMove", 60), ("touchEnd", 0)]:
        points = [] if kind == "touchEnd" else [{"x": x + shift, "y": y}]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    views.append(portrait.inner_html())
    assert len(set(views)) == 4
    assert read(page, "e.link.get('initial')") == [0.7, 1, 1]


def test_a_click_sets_the_start(show):
    page = show(fc.explore(LOTKA), fc.explore(CHAIN), viewport={"width": 800, "height": 1100})
    page.mouse.click(*centre(picture(page, "Phase").locator(".fc-undecided")))
    assert read(page, "e.link.get('initial')") == pytest.approx([1, 1], abs=0.02)
    # In the cube, the start moves to the line of sight through the point clicked.
    cube = picture(page, "Phase", 1)
    target = centre(cube.locator(".fc-stable"))
    page.mouse.click(*target)
    assert read(page, "e.link.get('initial')", 1) != [0.7, 1, 1]
    assert math.dist(centre(cube.locator(".fc-start")), target) < 1.5


def test_any_three_of_many_species_can_be_the_axes(show):
    page = show(fc.explore(FIVE))
    page.get_by_role("combobox", name="Axis 2").select_option("e")
    assert picture(page, "Phase").locator(".fc-name").all_text_contents() == ["a", "e", "c"]


def test_the_marker_follows_its_slider_and_a_stale_diagram_says_so(show):
    page = show(fc.explore(CHAIN, diagram=fc.bifurcations(CHAIN, "c", (1, 6))))
    diagram = picture(page, "Bifurcation")
    hopf = centre(diagram.locator("circle", has_text="Hopf"))
    assert centre(diagram.locator(".fc-marker"))[0] < hopf[0] - 20
    type_value(page, "c", 2 + math.sqrt(3))
    read(page, "0")
    assert centre(diagram.locator(".fc-marker"))[0] == pytest.approx(hopf[0], abs=0.5)
    assert diagram.locator(".fc-stale").count() == 0
    type_value(page, "q", 4)
    assert "no longer applies: it was computed for q\xa0=\xa03" in read(page, "root.textContent")
    assert diagram.locator(".fc-stale").count() == 1
    page.get_by_role("button", name="Reset").click()
    page.mouse.click(*hopf)
    assert read(page, "e.link.get('parameters')") == pytest.approx([3.732, 3], abs=0.03)


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 390)])
def test_it_fits_the_page_and_passes_an_axe_scan(show, scheme, width):
    diagram = fc.bifurcations(CHAIN, "c", (1, 3))
    page = show(
        fc.explore(CHAIN, presets={"Fig. 1": CHAIN}, diagram=diagram),
        fc.explore(FIVE),
        fc.explore_diffusion(CHAIN, {"y": 0.1}, length=10, t_end=10, initial=COSINE),
        color_scheme=scheme,
        viewport={"width": width, "height": 900},
    )
    read(page, "0")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()


def test_the_page_theme_wins_over_the_system_and_print_is_light(show):
    page = show(fc.explore(CHAIN), color_scheme="dark")

    def dark(change="0"):
        return read(page, f"({change}, getComputedStyle(root).backgroundColor)") != WHITE

    assert dark()
    assert not dark("document.documentElement.dataset.theme = 'light'")
    page.emulate_media(color_scheme="light")
    assert dark("document.documentElement.dataset.theme = 'dark'")
    page.emulate_media(media="print")
    assert not dark()
    assert not page.get_by_role("button", name="Reset").is_visible()
    assert picture(page, "Time series").is_visible()
