"""Bid prices for the departures of a line, from its forecast."""
