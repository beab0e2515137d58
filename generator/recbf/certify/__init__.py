"""Proves that the sampled loop is safe for ever, or finds a state from which it is not."""
