"""The law of an aggregate loss: from its transform, on a grid, to the knots of its survival."""
