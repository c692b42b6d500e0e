"""What is known with the arms pooled: the information, the schedule and its forecast."""
