"""What to charge: the operator's rules, and each method's schedules within them."""
