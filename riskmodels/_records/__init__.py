"""From files to evidence: the only code that touches individual records."""
