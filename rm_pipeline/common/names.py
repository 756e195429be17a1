"""Compare the names that users write."""


def fold(station: str) -> str:
    """Spellings that differ only in case or spacing name one station."""
    return " ".join(station.casefold().split())
