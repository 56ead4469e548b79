"""What is not known when bids are made: forecast errors, samples and forced outages."""
