"""Whether and when bookings cancel, fitted on earlier months and scored on the next."""
