"""What each method's fares would have earned."""
