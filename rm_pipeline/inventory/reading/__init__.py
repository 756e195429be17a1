"""Read the operator's files: a GTFS feed, the price points and the seats by date."""
