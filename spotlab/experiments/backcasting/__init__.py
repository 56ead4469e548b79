"""From one disclosure file to a calibrated market, simulated day by day on earlier prices alone."""
