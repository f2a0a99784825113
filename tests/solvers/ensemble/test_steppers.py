"""The steppers' order of convergence, and the kernel's control of their error."""

import ctypes

import numpy as np
import pytest
from scipy.integrate import DOP853

import foodchain_helpers as fc
from foodchain_helpers.model.model import system_of
from foodchain_helpers.solvers.compiler.lanes import POINTER, Program, dot
from foodchain_helpers.solvers.compiler.workspace import Workspace
from foodchain_helpers.solvers.ensemble import steppers
from foodchain_helpers.solvers.ensemble.batch import Runs
from foodchain_helpers.solvers.ensemble.kernel import kernel
from foodchain_helpers.solvers.ensemble.record import Field, Variant

TABLES = {"A": (12, 12), "B": (12,), "C": (12,), "E3": (13,), "E5": (13,), "D": (4, 16)}
TABLES |= {"A_EXTRA": (3, 16), "C_EXTRA": (3,)}


def test_scipy_still_keeps_the_tables_of_dop853_where_we_read_them():
    found = {name: np.shape(getattr(DOP853, name, None)) for name in TABLES}
    assert found == TABLES, (
        "This SciPy has moved or reshaped the undocumented coefficients on its class DOP853, which "
        "solvers/ensemble/steppers.py reads. Every compiled run depends on them."
    )


def exact(t):
    """The solution of x' = −2tx²y exp(−t), y' = xy(1 + t²) from (1, 1)."""
    return np.array([1 / (1 + t**2), np.exp(t)])


def one_step(method, lengths, *, unrolled=True):
    """From t = 0.5, a step of each length: the errors at its end and, on its curve, halfway."""
    program = Program([POINTER], len(lengths))
    space = Workspace(program, program.function.args[0], 0, unrolled=unrolled)
    h, u, end, middle = (space.scratch(size) for size in (1, 2, 2, 2))

    def rates(t, state):  # Nonlinear, coupled and forced, so that every order condition counts.
        x, y, result = state[0], state[1], space.scratch(2)
        result[0] = t * x * x * y * (-t).exp() * -2
        result[1] = y * x * t.fma(t, 1.0)
        return result

    def norm_at(state):
        return lambda change: dot([change(0), change(1)], [change(0), change(1)])

    trial = steppers.Trial(space, rates, norm_at, program.lanes(0.5), u, h[0])
    if method == "stiff":
        step = steppers.stiff(trial, u)
    else:
        step = steppers.explicit(trial, rates(trial.t, u))
    for i in range(2):
        end[i], middle[i] = step.state[i], program.lanes(0.5).polynomial(step.curve(i))
    code, work = program.compile(), np.zeros((space.rows, len(lengths)))
    work[h.rows], work[u.rows] = lengths, exact(0.5)[:, None]
    ctypes.CFUNCTYPE(None, ctypes.c_void_p)(code.address)(work.ctypes.data)
    errors = work[end.rows] - exact(0.5 + lengths), work[middle.rows] - exact(0.5 + lengths / 2)
    return np.linalg.norm(errors, axis=1)


@pytest.mark.parametrize(
    ("method", "length", "order", "order_of_curve"),
    [("explicit", 0.1, 8, 6), ("stiff", 0.01, 4, 3)],
)
def test_order_of_convergence(method, length, order, order_of_curve):
    errors = one_step(method, np.array([length, length / 1.2]))
    powers = np.log(errors[:, 0] / errors[:, 1]) / np.log(1.2)
    assert powers == pytest.approx([order + 1, order_of_curve + 1], abs=0.4)  # Of a single step.


@pytest.mark.slow
@pytest.mark.parametrize("method", ["explicit", "stiff"])
def test_loops_give_the_bits_of_unrolled_code(method):
    lengths = np.array([0.5, 0.1])
    assert (one_step(method, lengths) == one_step(method, lengths, unrolled=False)).all()


SPRING = system_of(fc.Model({"x": "v", "v": "-w^2*x"}, {"w": 1}))


def test_the_kernel_accepts_just_the_steps_that_scipy_accepts():
    variant = Variant((False, False), False, False, tangents=0, autonomous=True, blocks=1)
    step = kernel(SPRING, variant)
    layout, lengths = variant.layout, np.geomspace(0.25, 0.6, step.width)
    work = np.zeros((step.rows, step.width))
    work[[Field.STOP, Field.END, Field.LONGEST, Field.STEPS_LEFT]] = 10
    work[Field.STEP], work[Field.RTOL], work[layout.parameters] = lengths, 1e-9, 1
    work[layout.state], work[layout.slopes] = [[1], [1]], [[1], [-1]]
    ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)(step.code.address)(0, work.ctypes.data)

    def scipy_accepts(h):
        peer = DOP853(lambda t, u: [u[1], -u[0]], 0, [1, 1], 10, np.inf, 1e-9, 1e-11, first_step=h)
        peer.step()
        return peer.t == h

    expected = [scipy_accepts(h) for h in lengths]
    assert (work[Field.TIME] > 0).tolist() == expected
    assert expected[0] and not expected[-1]


def test_tangents_do_not_pass_between_groups():
    # Cut apart, x' = −x + 5y and y' = 5x − 2y have the rates −1 and −2.
    system = system_of(fc.Model({"x": "5*y - x", "y": "5*x - 2*y"}))
    runs = Runs(system, np.zeros((1, 2)), np.zeros((1, 0)), 3, 1e-9, 1000)
    runs.add_tangents(2)
    runs.reset_tangents(np.zeros((1, 2), bool), np.array([[0, 1]]), np.eye(2)[None])
    runs.advance(3)
    assert runs.growth[0] == pytest.approx([-3, -6])
