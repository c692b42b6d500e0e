"""The outcome models that a scenario can declare."""
