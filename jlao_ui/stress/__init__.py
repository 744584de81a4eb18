"""The pieces of the Stress page, a module for each test."""
