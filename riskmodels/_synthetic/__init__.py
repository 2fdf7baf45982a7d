"""A synthetic motor book with known laws, for the sample, tests and benchmarks."""
