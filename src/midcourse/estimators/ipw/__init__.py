"""Inverse probability weighting of a time-lagged outcome, plain or augmented."""
