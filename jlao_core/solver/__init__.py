"""Finding layouts, and proving how good they are. Arrays only, no geography."""
