"""The splines behind `[tables]`: fitting them, and evaluating and enclosing them."""
