"""Models written in Python, with SymPy objects."""
