"""The timetable that sales show, for a line or for dates that have no feed.

A service is one train in one direction. `directions` splits the sales into services, `calls` finds
where and when each stops, `calendar` finds its dates, and `sold_runs` makes runs of these.
"""

SURELY_SOLD = 12
"""Where so many bookings were due, chance leaves none about once in 160,000 times. Parties make
that far likelier, but still rare enough to conclude that nothing was on sale."""
RECENT_DAYS = 28
"""The departures that show today's timetable: four of each weekday."""
