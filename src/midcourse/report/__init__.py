"""Documents: one description of content, rendered as HTML, PDF and CSV."""
