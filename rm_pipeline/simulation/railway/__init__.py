"""Simulated sales on any GTFS feed, in several classes.

timetable   the runs of a feed, and the itineraries that they sell
market      invented stop sizes, price points and passengers
selling     the sale, day by day, under the operator's rule or loaded offers
files       the configuration, the price points and the extracts
plain_feed  a feed of any size, for benchmarks
"""
