"""The pieces of the Layout page."""
