"""The data that reports describe and no test uses: conduct, safety and other outcomes."""
