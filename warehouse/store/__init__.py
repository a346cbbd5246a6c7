"""The private file store.duckdb: its lock, migrations, loads and runs, and what is kept to save time."""
