"""From files to bookings.

`formats` opens any file as a table of text, `values` says what a text means, `reading` joins the
two into typed rows, and `archive` makes one set of bookings of many files over the years.
"""
