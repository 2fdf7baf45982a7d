"""What all policies share: the level of each year, and events that strike many at once."""
