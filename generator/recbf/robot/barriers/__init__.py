"""The constraints that a robot brings, and their gains."""
