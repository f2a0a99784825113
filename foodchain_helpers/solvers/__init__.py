"""Integrators: one trajectory, many at once, and diffusion."""
