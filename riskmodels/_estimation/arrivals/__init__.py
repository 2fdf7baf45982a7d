"""The time between claims, and how it bears on the size of the claim that ends it."""
