"""Railway booking extracts in; next month's fares out."""

__version__ = "1.0.0"
