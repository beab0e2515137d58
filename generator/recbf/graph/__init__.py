"""Shared expression graphs: construction, differentiation, evaluation and printing."""
