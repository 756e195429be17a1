"""Randomised tests of the fare level: plan one, and read its result from later extracts."""
