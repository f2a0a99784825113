"""Live sliders. Python writes the equations as JavaScript, and the browser solves and draws."""

from .runs import explore
from .space import explore_diffusion

__all__ = ["explore", "explore_diffusion"]
