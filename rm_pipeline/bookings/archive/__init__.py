"""Many extracts as one set of bookings: which files count, and which months they hold."""
