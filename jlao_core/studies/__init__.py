"""Analyses of a scenario: options, phased plans, sweeps, stress tests and calibration."""
