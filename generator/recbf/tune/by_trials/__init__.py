"""Gains for a model without a [controller], judged on simulated runs."""
