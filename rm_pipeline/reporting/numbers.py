"""How the page writes numbers. A missing one is a dash."""

import pandas as pd

_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
MISSING = "–"


def number(value: float | None, decimals: int = 0, signed: bool = False) -> str:
    """With thousands separators and a true minus sign."""
    if pd.isna(value):
        return MISSING
    return f"{value:{'+' if signed else ''}z,.{decimals}f}".replace("-", "−")


def percent(value: float | None, decimals: int = 1, signed: bool = True) -> str:
    """A value that is already in percent."""
    return MISSING if pd.isna(value) else f"{number(value, decimals, signed)}%"


def share(value: float | None, decimals: int = 0) -> str:
    """A fraction, in percent."""
    return MISSING if value is None else percent(100 * value, decimals, signed=False)


def coefficient(value: float | None) -> str:
    """Enough digits for fare coefficients and constants alike."""
    return MISSING if value is None else number(value, 4 if abs(value) < 1 else 2)


def roughly(value: float) -> float:
    """To two significant figures, for estimates that are no surer than that."""
    return float(f"{value:.2g}")


def day_name(day: str) -> str:
    """An ISO date, as `2 May 2009`."""
    return f"{pd.Timestamp(day):%d %B %Y}".lstrip("0")


def short_day(day: str | None) -> str:
    """An ISO date, as `2 May`."""
    return f"{pd.Timestamp(day):%d %b}".lstrip("0") if day else MISSING


def money(value: float | None, currency: str, decimals: int = 0, signed: bool = False) -> str:
    """With the currency's sign where it has a well-known one, and else its code."""
    if value is None or pd.isna(value):
        return MISSING
    sign = _SIGNS.get(currency.upper()) or (currency if len(currency) == 1 else f"{currency} ")
    rounded = round(value, decimals)
    plus_or_minus = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{plus_or_minus}{sign}{number(abs(value), decimals)}"
