"""Drawing maps, charts and documents in each format. ``reports`` decides their content."""
