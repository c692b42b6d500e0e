"""A study folder, as both the commands and the workflow's steps must treat it."""
