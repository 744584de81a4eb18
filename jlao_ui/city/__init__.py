"""The pieces of the City page, a module for each step."""
