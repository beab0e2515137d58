"""Decide whether some point of a box meets a list of equations and inequalities."""
