"""A look: estimate each hypothesis, test them by one procedure, and recommend."""
