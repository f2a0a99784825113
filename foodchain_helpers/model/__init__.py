"""Equations as sympy: the model, its parser and its files."""
