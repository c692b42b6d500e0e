"""What several methods share: weights, curves, model columns, and checks of a fit."""
