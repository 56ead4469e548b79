"""The market in which traders buy from other provinces, before the province clears."""
