"""Live sliders. Python writes the equations as JavaScript, and the browser solves and draws."""

from .runs import explore

__all__ = ["explore"]
