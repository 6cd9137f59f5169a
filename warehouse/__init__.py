"""DuckDB: loads, triangle SQL, past closes, and what a rerun reuses."""
