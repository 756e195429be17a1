"""A simulated line, whose passengers choose among trains one by one."""
