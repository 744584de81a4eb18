"""A document as Word, Excel, CSV and picture files."""
