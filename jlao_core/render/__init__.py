"""Media: how a map, a chart or a document is drawn. What they say is in ``reports``."""
