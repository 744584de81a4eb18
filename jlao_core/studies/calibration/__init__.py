"""Fitting the travel model to a log, and testing it on a later period."""
