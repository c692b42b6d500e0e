"""Before the trial: the variance that a plan's assumptions imply, the sample size and power."""
