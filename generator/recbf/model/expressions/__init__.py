"""The language of expressions, from words to graph nodes."""
