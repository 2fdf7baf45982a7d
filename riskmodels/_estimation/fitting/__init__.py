"""Tools that every fit shares: evidence as arrays, families of laws, likelihood and graduation."""
