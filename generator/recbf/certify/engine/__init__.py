"""Proves inequalities on boxes, in compiled interval arithmetic. It knows nothing of filters."""
