"""How bookings respond to fares.

`month_evidence` measures one month, and `estimate` pools months, stations and price tests.
"""
