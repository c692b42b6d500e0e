"""Estimators: arrays in, an `Estimate` out."""
