"""Readers, validation and the data cut."""
