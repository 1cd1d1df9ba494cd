"""Mail before the last day of an unused code."""
