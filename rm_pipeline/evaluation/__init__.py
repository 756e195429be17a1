"""Backtests: what the fares would have earned."""
