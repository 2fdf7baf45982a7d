"""DuckDB connections, and the graph of the files under sql/."""
