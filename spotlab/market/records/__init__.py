"""Frozen data that the market passes around, and shares with the audit. No decisions."""
