"""From bytes to a table of text, whatever the format. Every line is accounted for."""
