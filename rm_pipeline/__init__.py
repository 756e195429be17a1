"""Railway booking extracts in; next month's fares out."""
