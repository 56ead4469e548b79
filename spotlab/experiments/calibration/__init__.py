"""Fitting settings to observed prices on some days, and judging them on others."""
