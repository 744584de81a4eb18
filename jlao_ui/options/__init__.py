"""The pieces of the Options page."""
