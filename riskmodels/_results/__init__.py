"""Published runs: their tables, their folders, and reading them back."""
