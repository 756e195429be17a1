"""Fare rules and optimisers."""
