"""Maps, charts, tables and documents."""
