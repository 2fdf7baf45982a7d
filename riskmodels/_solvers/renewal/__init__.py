"""Solvers for discounted compound renewal sums."""
