"""A month's sales as arrays, and their usual levels by station, weekday and booking day."""
