"""The stages of a market day, from the inter-provincial market to real time."""
