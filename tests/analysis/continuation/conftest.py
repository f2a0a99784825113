import pytest

import foodchain_helpers as fc


@pytest.fixture(scope="session")
def hastings_powell():
    """The chain of Hastings and Powell (1991), Ecology 72, 896–903."""
    return fc.Model(
        {
            "x": "x*(1 - x) - a1*x*y/(1 + b1*x)",
            "y": "a1*x*y/(1 + b1*x) - a2*y*z/(1 + b2*y) - d1*y",
            "z": "a2*y*z/(1 + b2*y) - d2*z",
        },
        parameters={"a1": 5, "b1": 2, "a2": 0.1, "b2": 2, "d1": 0.4, "d2": 0.01},
    )


@pytest.fixture(scope="session")
def maiti():
    return fc.paper("maiti").models["chain"]


@pytest.fixture(scope="session")
def ring():
    """Makes r' = r·growth and θ' = 1 about (2, 2), where ``s`` in `growth` stands for r²."""

    def make(growth, **parameters):
        rate = growth.replace("s", "((x - 2)^2 + (y - 2)^2)")
        return fc.Model(
            {"x": f"(x - 2)*({rate}) - (y - 2)", "y": f"(y - 2)*({rate}) + (x - 2)"},
            {"p": 0, **parameters},
        )

    return make
