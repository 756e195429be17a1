"""Limits on seats that the extracts do not state, and the demand that they hid."""
