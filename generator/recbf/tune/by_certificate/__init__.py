"""Gains for a model with a [controller]: the largest safe set in which nothing breaks."""
