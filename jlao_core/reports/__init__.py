"""Topics: what is said of each result, as words, tables, charts and map layers."""
