"""Demand on a line, for one class at a time.

Arrays "by cell" have a row for each itinerary of an `inventory.supply.Supply`, and a column for
each data collection point. A fare's *position* is its logarithm less the mean logarithm of its
market's price points, so that short and long trips can be compared.
"""
