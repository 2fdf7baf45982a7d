"""The numerical methods behind the public models, which check arguments and call these.

The projection and the ruin models call them too, for what is no part of a model's public face, such
as a transform on a grid.
"""
