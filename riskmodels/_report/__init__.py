"""report.html: a run in one page, made from its published tables."""
