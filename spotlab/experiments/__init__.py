"""Measures of a result, and the studies that rerun published work."""
