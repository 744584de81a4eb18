"""Comparisons, standards and stress tests as words, tables, maps and report sections."""
