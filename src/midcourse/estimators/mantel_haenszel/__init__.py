"""The Mantel-Haenszel analyses of a binary outcome."""
