"""A stepper knows no model's equations, so one compilation serves all models and all processes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import scipy

from ..compiler.store import digest_of, kept
from ..compiler.workspace import Workspace

#: What a stepper is written from: the solvers' source, and SciPy's coefficients.
_SOURCES = digest_of(Path(__file__).parents[1]), scipy.__version__
_HEAD_BYTES = 8  # The number of rows is stored in front of the code.


@dataclass(frozen=True)
class Stepper:
    """Object code, and the rows of the array that it works on."""

    code: bytes
    rows: int


def stepper(shape: object, write: Callable[[], Workspace]) -> Stepper:
    """The program that `write` leaves, which must depend on `shape` alone."""

    def make() -> bytes:
        space = write()
        return space.rows.to_bytes(_HEAD_BYTES) + space.program.object_code()

    stored = kept("stepper", (shape, _SOURCES), make)
    return Stepper(stored[_HEAD_BYTES:], int.from_bytes(stored[:_HEAD_BYTES]))
