"""The database: one schema and one set of statements, on SQLite and on PostgreSQL."""
