"""The stages of a run, as functions that return values. `run.py` puts them in order."""
