"""The complete-case analysis."""
