"""Solvers for Markov reward processes and the credibility chain."""
