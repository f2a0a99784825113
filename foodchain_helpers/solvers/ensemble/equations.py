"""The rates of all a record's unknowns: the model's own, and those of its tangent vectors.

The vectors are kept orthonormal as they go, by the continuous QR method: with Y = QR solving
Y' = JY, the unknowns are Q and ln diag R, whose mean rates are the Lyapunov exponents.
"""

from collections.abc import Sequence
from itertools import permutations

from ...model.coordinates import coordinates
from ...model.system import System
from ..compiler.lanes import POINTER, Lanes, Program, dot
from ..compiler.tracing import trace
from ..compiler.workspace import Rows
from .record import GONE, Variant

EQUATIONS = "equations"  #: The name by which a stepper calls them.


def equations(system: System, variant: Variant, width: int) -> bytes:
    """The object code of a function ``(work, target)`` that reads the variant's `arguments` in
    `work`, and writes their rates to `target`."""
    n, layout = len(variant.densities), variant.layout
    program = Program([POINTER, POINTER], width, EQUATIONS)
    work, target = program.function.args
    t, *u = Rows(program, work, variant.arguments)
    chart = coordinates(system, variant.logged)
    entries = [entry for row in chart.jacobian for entry in row] if variant.tangents else []
    parameters = Rows(program, work, layout.parameters)
    traced = list(trace(system, chart.rates + entries, t, u[:n], parameters.__getitem__))
    own, slopes = traced[:n], traced[n:]

    rates = [(u[i] > GONE).choose(own[i], 0.0) if variant.logged[i] else own[i] for i in range(n)]
    if variant.tangents:
        jacobian = _split(slopes, n, n)
        divergence = dot([1.0] * n, (jacobian[i][i] for i in range(n)))
        for i, dying in enumerate(Rows(program, work, layout.dying)):
            if variant.logged[i]:
                # In logarithms a decline looks neutral. Give it back its rate.
                jacobian[i][i] = dying.fma(own[i], jacobian[i][i])
                divergence = divergence + own[i]
        groups = list(Rows(program, work, layout.groups))
        for i, j in permutations(range(n), 2):
            jacobian[i][j] = groups[i].equals(groups[j]).choose(jacobian[i][j], 0.0)
        rates += [*_turning(jacobian, _split(u[n:], n, variant.tangents)), divergence]

    results = Rows(program, target, range(len(rates)))
    for i, rate in enumerate(rates):
        results[i] = rate
    return program.object_code()


def orthonormal(entries: Sequence[Lanes], n: int) -> list[Lanes]:
    """Vectors of length `n`, one after another, with their drift in one step undone.

    This is one Newton–Schulz iteration, Q(3 − QᵀQ)/2, which squares a small departure.
    """
    q = _split(entries, n, len(entries) // n)
    mended = []
    for vector in q:
        overlaps = [dot(vector, other) * -0.5 for other in q]
        mended += [dot(overlaps, (v[i] for v in q), x * 1.5) for i, x in enumerate(vector)]
    return mended


def _split(entries: Sequence[Lanes], length: int, count: int) -> list[list[Lanes]]:
    return [list(entries[length * j : length * (j + 1)]) for j in range(count)]


def _turning(jacobian: list[list[Lanes]], q: list[list[Lanes]]) -> list[Lanes]:
    """Q' and then (ln diag R)', for one vector or a full set."""
    images = [[dot(row, vector) for row in jacobian] for vector in q]
    if len(q) == 1:
        growth = dot(q[0], images[0]) / dot(q[0], q[0])
        turn = [(-growth).fma(x, image) for x, image in zip(q[0], images[0], strict=True)]
        return [*turn, growth]
    # Q' = QS, where S is skew and has the lower triangle of QᵀJQ.
    size = range(len(q))
    lower = {(i, j): dot(q[i], images[j]) for i in size for j in range(i + 1)}
    turns = []
    for j in size:
        skew = [0.0 if i == j else lower[i, j] if i > j else -lower[j, i] for i in size]
        turns += [dot(skew, (vector[m] for vector in q)) for m in size]
    return turns + [lower[i, i] for i in size]
