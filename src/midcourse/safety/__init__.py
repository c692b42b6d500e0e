"""Counting adverse events and laboratory results. docs/safety.md states the rules."""
