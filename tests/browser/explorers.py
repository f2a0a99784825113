"""Models for the explorers' tests, and ways to read an explorer on a page."""

import foodchain_helpers as fc

CHAIN = fc.Model(
    {"x": "x*(1 - x) - x*y", "y": "-y + c*x*y - y*z/(1 + y)", "z": "-z + q*y*z/(1 + y)"},
    parameters={"c": 3, "q": 3},
    initial={"x": 0.7, "y": 1, "z": 1},
)
KARA_CAN = fc.Model(
    {
        "x": "x*(1 - x - y/(x + y))",
        "y": "y*(10*x/(x + y) - 1 - 11*z/(y + z))",
        "z": "z*(m2*y/(y + z) - 1)",
    },
    parameters={"m2": 2.007},
    initial={"x": 0.7, "y": 0.35, "z": 0.5},
)
COSINE = {"y": "0.5 + 0.3*cos(pi*position/L)"}


def system(start, **equations):
    return fc.Model(equations, initial=dict(zip(equations, start, strict=True)))


def read(page, expression, index=0):
    """The value of `expression` in `e`, an explorer's state, once all are drawn."""
    page.wait_for_function("!document.querySelector('[aria-busy=true]')")
    script = f"(root) => {{ const e = root.explorer; return {expression}; }}"
    return page.locator(".fc-explorer").nth(index).evaluate(script)


def words(page, index=0):
    return read(page, "root.querySelector('.fc-summary').textContent", index).replace("\xa0", " ")


def picture(page, name, index=0):
    read(page, "0")
    return page.locator(f"svg[aria-label^='{name}']").nth(index)
