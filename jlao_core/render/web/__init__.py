"""Maps and charts for a browser."""
