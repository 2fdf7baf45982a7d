"""From typed rows to accepted policies and claims, with an account of every other row."""
