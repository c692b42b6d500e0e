"""Interim analyses of randomized clinical trials."""
