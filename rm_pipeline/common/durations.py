"""Lengths of time. Unlike `days` this needs no pandas, so the reader of extracts can import it."""

MINUTES_A_DAY = 1440
LONGEST_RUN_DAYS = 8
"""No scheduled train is on its way for longer: the longest cross Russia in about a week."""
