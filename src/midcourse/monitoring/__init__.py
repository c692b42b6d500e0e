"""One look: is it due, what is estimated, what follows. Pure functions; no files."""
