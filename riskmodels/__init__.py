"""Claim numbers, present values and ruin for non-life books, from raw extracts."""

__version__ = "0.1.0"
