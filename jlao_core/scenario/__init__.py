"""A city with its sites, demand, fleet and settings; the examples; the saved file."""
