"""Who pays whom: energy, contracts, ancillary services, uplift and tariffs."""
