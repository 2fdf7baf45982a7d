"""A portfolio's settings: their sections, the file that holds them, and each stage's share."""
