"""What the closed report says of a graph of hypotheses."""
