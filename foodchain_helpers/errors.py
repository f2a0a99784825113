"""The package's exceptions."""

import difflib
from collections.abc import Iterable


class ModelError(ValueError):
    """The input cannot be used. The message names the culprit and says what to try."""


class SolverError(RuntimeError):
    """A computation failed. The message says where, and what to try."""


class AuditError(AssertionError):
    """A derived result contradicts a claim file, or a claim was left unchecked."""


def unknown(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    if close:
        hint = f"Did you mean {close[0]!r}?"
    elif choices:
        hint = f"Choose from {', '.join(choices[:30])}."
    else:
        hint = "There are none to choose from."
    return ModelError(f"Unknown {kind} {name!r}. {hint}")
