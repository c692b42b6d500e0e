"""Before the trial: the variance that a plan's assumptions imply, and the size and power."""
