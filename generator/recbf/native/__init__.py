"""Compiles, caches and binds C."""
