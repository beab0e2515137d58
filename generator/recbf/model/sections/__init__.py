"""The tables of a model, each read and validated. `assemble` joins them."""
