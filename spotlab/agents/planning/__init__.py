"""Agents' own plans, made with the blocks that the operator clears with."""
