"""The content of each result: its text, tables, charts and map layers."""
