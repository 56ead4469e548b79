"""What the world is: the grid, its assets, their series and the market rules."""
