"""Demand for every trip on every train of a line."""
