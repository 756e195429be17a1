"""The closed loop for a whole line: each night's offers, and what they showed and earned."""
