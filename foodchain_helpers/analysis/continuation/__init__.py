"""Branches of equilibria and of cycles, and the bifurcations on them."""

from .curves import bifurcation_curves
from .diagram import bifurcations

__all__ = ["bifurcation_curves", "bifurcations"]
