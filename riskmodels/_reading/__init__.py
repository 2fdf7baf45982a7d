"""From files and frames to typed rows in DuckDB: `parsed_policies` and `parsed_claims`."""
