"""From a model to its Lie derivatives and barrier functions."""
