"""The closed loop through the generated C, and that C as Python functions."""
