"""The paper's fares: equations 6 to 11."""
