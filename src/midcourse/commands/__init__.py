"""What each command does to a study: one file a command, named for it."""
