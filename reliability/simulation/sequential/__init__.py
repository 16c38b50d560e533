"""Sequential simulation: years of outages against the hourly load."""
