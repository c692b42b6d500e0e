"""The plan's keys that an estimator can rely on, and the kinds of value that keys take."""
