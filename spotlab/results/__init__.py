"""The record of a run: its arrays, its file, and the ways to read it."""
