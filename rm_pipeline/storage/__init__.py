"""Table schemas, atomic partition writes and the SQL runner."""
