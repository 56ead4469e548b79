"""All that binds a stored format: recording, results.nc and checkpoints."""
