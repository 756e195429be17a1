"""Draft a `[line]` section and its price points from the sales, and perhaps from a feed.

`stop_order` and `routes` find where the trains go, `ladders` what they charge, and `seats` what
they hold. `section` joins these.
"""
