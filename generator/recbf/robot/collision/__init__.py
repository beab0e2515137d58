"""The spheres that stand for the links, and which of them are kept apart."""
