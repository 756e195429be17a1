"""Discrete choice: a general logit core, and the booking-day models built on it."""
