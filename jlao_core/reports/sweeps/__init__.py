"""Sensitivity studies as tables, charts, maps and sections of a report."""
