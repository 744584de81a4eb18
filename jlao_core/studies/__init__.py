"""Questions that take many solutions: sweeps, comparisons, standards and stress tests."""
