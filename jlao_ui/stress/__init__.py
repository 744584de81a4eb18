"""The pieces of the Stress page."""
