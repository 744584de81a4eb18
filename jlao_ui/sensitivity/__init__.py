"""The pieces of the Sensitivity page."""
