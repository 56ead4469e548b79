"""Scenario files as people save them. Every table passes through `tables.py`."""
