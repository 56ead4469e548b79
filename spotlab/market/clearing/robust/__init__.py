"""Clearing when farms' output is known only to lie in an interval (Jiang et al.)."""
