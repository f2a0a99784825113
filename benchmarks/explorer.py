"""The explorer's time from a moved slider to a new picture, beside `simulate` and `diffuse`.

Run it as ``python benchmarks/explorer.py``. It needs Playwright and Chromium.
"""

import os
import shutil
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from playwright.sync_api import Page, sync_playwright

import foodchain_helpers as fc

MOVES = 21

CHAIN = fc.Model(
    {"x": "x*(1 - x) - x*y", "y": "-y + c*x*y - y*z/(1 + y)", "z": "-z + 3*y*z/(1 + y)"},
    parameters={"c": 4},
    initial={"x": 0.7, "y": 1, "z": 1},
)
RATIOS = fc.Model(
    {
        "x": "x*(1 - x - y/(x + y))",
        "y": "y*(10*x/(x + y) - 1 - 11*z/(y + z))",
        "z": "z*(m2*y/(y + z) - 1)",
    },
    parameters={"m2": 2.007},
    initial={"x": 0.7, "y": 0.35, "z": 0.5},
)
CHAOS = fc.Model(
    {
        "x": "x*(1 - x) - 5*x*y/(1 + b1*x)",
        "y": "5*x*y/(1 + b1*x) - 0.1*y*z/(1 + 2*y) - 0.4*y",
        "z": "0.1*y*z/(1 + 2*y) - 0.01*z",
    },
    parameters={"b1": 3},
    initial={"x": 0.8, "y": 0.2, "z": 8},
)
STIFF = fc.Model(
    {"x": "x*(1 - x) - x*y", "y": "k*y*(x - 0.2 - y)"}, {"k": 1e7}, initial={"x": 1, "y": 0.1}
)

# Nudges the first slider to and fro, and waits each time for the frame that shows the result.
MOVE = """async (moves) => {
  const root = document.querySelector(".fc-explorer");
  const slider = root.querySelector("[type=range]");
  const pause = () => new Promise((resolve) => setTimeout(resolve));
  const times = [];
  for (let move = 0; move < moves; move++) {
    await new Promise(requestAnimationFrame);
    const start = performance.now();
    slider.stepUp(move % 2 ? -1 : 1);
    slider.dispatchEvent(new Event("input"));
    do await pause(); while (root.ariaBusy === "true");
    root.getBoundingClientRect();
    times.push(performance.now() - start);
  }
  return times;
}"""


def redraw(page: Page, widget: Any) -> tuple[float, float]:
    """Milliseconds for a move: the median on the clock, and the mean CPU time of the page."""
    page.set_content(widget._repr_mimebundle_()["text/html"])
    page.wait_for_selector("[aria-busy=false]")
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def cpu() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")

    before = cpu()
    times = page.evaluate(MOVE, MOVES)
    return statistics.median(times), 1000 * (cpu() - before) / MOVES


def solve(peer: Callable[[], object]) -> float:
    """Milliseconds of CPU time for a second call of `peer`."""
    peer()
    start = time.process_time()
    peer()
    return 1000 * (time.process_time() - start)


def main() -> None:
    cases: dict[str, tuple[Any, Callable[[], object]]] = {}
    for name, model, t_end, ranges in [
        ("Maiti chain", CHAIN, 200, {"c": (1.0, 6.0)}),
        ("Kara–Can chain", RATIOS, 500, {"m2": (1.9, 2.1)}),
        ("Hastings–Powell", CHAOS, 2000, {"b1": (2.0, 6.0)}),
        ("Stiff pair", STIFF, 200, {"k": (1e5, 1e9)}),
    ]:
        widget = fc.explore(model, ranges, t_end=t_end)
        cases[f"{name}, t = {t_end}"] = widget, partial(fc.simulate, model, t_end, rtol=1e-9)
    line: dict[str, Any] = {
        "diffusion": {"y": 0.1, "z": 0.1},
        "length": 10,
        "t_end": 100,
        "initial": {"y": "0.5 + 0.3*cos(pi*position/L)"},
    }
    cases["Maiti chain on 100 cells, t = 100"] = (
        fc.explore_diffusion(CHAIN, **line),
        partial(fc.diffuse, CHAIN, rtol=5e-5, **line),
    )
    with sync_playwright() as playwright:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path)
        print(f"Chromium {browser.version}, {MOVES} moves each\n")
        print("| Case | Redraw, clock (ms) | Redraw, CPU (ms) | Python, CPU (ms) | Ratio of CPU |")
        print("|---|---|---|---|---|")
        for name, (shown, peer) in cases.items():
            page = browser.new_page()
            (clock, cpu), python = redraw(page, shown), solve(peer)
            page.close()
            print(f"| {name} | {clock:.0f} | {cpu:.0f} | {python:.0f} | {cpu / python:.2f} |")
        browser.close()


if __name__ == "__main__":
    main()
