"""How claims develop from what is recorded so far to their ultimate cost."""
