"""Reference cases, run against the installed copy."""
