"""What the workflow's scripts and the commands do to a study folder."""
