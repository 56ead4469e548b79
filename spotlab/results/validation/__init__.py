"""Simulated prices against observed ones, and the simple baselines that they should beat."""
