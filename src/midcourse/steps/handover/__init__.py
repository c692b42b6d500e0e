"""What a step takes over from the steps before it."""
