"""The operator: it takes typed bids, clears them on the grid, and settles."""
