"""The space–time explorer on a page with no kernel."""

import numpy as np
from explorers import CHAIN, COSINE, KARA_CAN, picture, read, system, words

import foodchain_helpers as fc

SPREADS = {
    "a cycling chain": (CHAIN.with_parameters(c=4), {"y": 0.05, "z": 2}, 10, 40, COSINE),
    "a front": (system((0,), u="u*(1 - u)"), {"u": 0.5}, 50, 25, {"u": "heav(5 - x)"}),
    "0/0 in places": (KARA_CAN, {"x": 0.1}, 5, 5, dict.fromkeys("yz", "heav(position - 2)/3")),
    "signed and forced": (system((0,), u="sin(t) - u^3"), {"u": 0.01}, 1, 9, {"u": "x - 0.5"}),
}


def test_the_browser_agrees_with_diffuse(show, subtests):
    page = show(
        *(
            fc.explore_diffusion(model, spread, length=length, t_end=t_end, initial=start, cells=50)
            for model, spread, length, t_end, start in SPREADS.values()
        )
    )
    for index, (name, (model, spread, length, t_end, start)) in enumerate(SPREADS.items()):
        with subtests.test(name):
            rows = read(
                page, "e.line.rows.filter((_, k) => k % 50 === 0).map((r) => [...r])", index
            )
            times = np.linspace(0, t_end, 5)
            run = fc.diffuse(
                model, spread, t_end, length=length, initial=start, cells=50, times=times
            )
            expected = np.stack([run[x] for x in model.variables], axis=-1).reshape(5, -1)
            np.testing.assert_allclose(rows, expected, rtol=1e-3, atol=1e-5)


def test_diffusion_sliders_and_presets_change_the_picture(show):
    presets = {
        "mixed": {"diffusion": {"y": 50, "z": 50}, "t_end": 99},
        "flat": {"initial": {"y": 1}},
    }
    options = {"length": 10, "t_end": 10, "initial": COSINE, "labels": {"y": "D1", "z": "D2"}}
    page = show(fc.explore_diffusion(CHAIN, {"y": 0.1, "z": 0.1}, presets=presets, **options))
    assert "not flat" in words(page)
    images = set()
    for name in ("D2", "D1"):
        images.add(picture(page, "y over").locator("image").get_attribute("href"))
        page.get_by_role("slider", name=name).press("End")
    images.add(picture(page, "y over").locator("image").get_attribute("href"))
    assert len(images) == 3
    assert read(page, "e.link.get('diffusion')") == [0, 5000, 5000]
    for label, t_end in [("mixed", 99), ("flat", 10)]:
        page.get_by_role("button", name=label).click()
        assert words(page) == f"At t = {t_end} every profile is flat, to within 0.1%."


def test_a_blow_up_along_the_line_is_said(show):
    widget = fc.explore_diffusion(system((1,), u="u^2"), {"u": 1}, length=1, t_end=2, cells=10)
    assert words(show(widget)).startswith("Stopped at t = 1:")
