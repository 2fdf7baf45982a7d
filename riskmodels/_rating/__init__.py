"""Each policy's own risk: the relativities of its rating factors, and of its own claim sizes."""
