"""Prove or refute that each h is a control barrier function. `checker.check_model` is the entry."""
