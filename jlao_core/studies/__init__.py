"""Analyses of a scenario: sweeps, comparisons, standards, stress tests and calibration."""
