"""Sensitivity studies: the best layout for each of several values of a setting."""
