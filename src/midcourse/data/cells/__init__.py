"""A table's cells as labels, numbers, dates and ids."""
