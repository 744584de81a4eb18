"""A layout as files: maps, data and a report."""
