"""Each claim that a report makes about a constraint."""
