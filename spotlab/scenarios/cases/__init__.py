"""Readers of public case formats."""
