"""What is on sale: dated runs and their calls, seats by run and class, and price points.

    line       what the operator states: stops or a feed, seats, price points and single trains
    runs       a train on one date, and where it calls
    feed_runs  the runs that a GTFS feed states
    inferred   the runs that sales show, where no feed covers a date
    dated      both together, less what the operator cancels: the inventory
    supply     one class of that inventory, as legs and itineraries
    placing    which itinerary each sale bought, and which legs it holds

Only `reading` opens files, so the models can import the rest.
"""
