"""The workflow's steps: one file a rule, named as the rule and its script."""
