"""The departures that an analyst should look at, the gravest first."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.common.days import as_date, day_numbers
from rm_pipeline.evidence.line.night import Night
from rm_pipeline.reporting import charts
from rm_pipeline.reporting.night.loads import Loads

# Bookings are off their curve by this share, and by this many standard deviations of chance.
_OFF_BY, _BEYOND_CHANCE = 0.25, 4
_EARLY_DAYS, _EMPTY = 2, 0.35


@dataclass(frozen=True)
class Concern:
    """One departure."""

    date: int
    service: int
    kind: str
    text: str


def concerns(night: Night, loads: Loads) -> list[Concern]:
    """Each departure's gravest. Within a kind, the larger and then the sooner come first."""
    timetable, forecast = loads.timetable, night.forecast
    ahead, runs = np.arange(len(loads.days))[:, None], loads.runs.any(axis=2)
    seen = forecast.panel.seen[-len(ahead) :, None]
    sold, due = (
        (v[-len(ahead) :].sum(axis=2) * seen).sum(axis=2)
        for v in (forecast.panel.sold, forecast.usual)
    )
    surprise, booked = sold - due, loads.booked.max(axis=2)
    off = np.abs(surprise) > np.maximum(
        _OFF_BY * due, _BEYOND_CHANCE * np.sqrt((due + 1) * forecast.dispersion)
    )
    denied, peak = loads.denied.max(axis=2), loads.forecast.max(axis=2) / timetable.seats
    closed = _closed(night, loads)
    pace = "{sold:,.0f} bookings, where {due:,.0f} are usual at these fares. "
    kinds: dict[str, tuple[Floats, str]] = {
        "Oversold": (
            booked - timetable.limit,
            "{booked:,.0f} bookings on a leg with {seats:,} seats.",
        ),
        "No sales": (
            night.idle * due,
            "It should have {due:,.0f} bookings. If it does run, your own rule applies.",
        ),
        "Overbooked": (
            denied * (denied >= 0.5),
            "{denied:.1f} passengers are expected to find no seat.",
        ),
        "Full early": (
            ahead * (ahead >= _EARLY_DAYS) * (booked >= timetable.limit),
            "A leg is full with {ahead} days to go. More seats would sell.",
        ),
        "Ahead": (surprise * off, pace + "It should reach {peak:.0%}."),
        "Behind": (-surprise * off, pace + "It should reach {peak:.0%}."),
        "Turning away": (
            closed,
            "{closed:,.0f} trips are closed to keep seats for others who pay more.",
        ),
        "Nearly empty": (runs * (_EMPTY - peak) * (ahead < 7), "No leg should pass {peak:.0%}."),
    }
    facts = {
        "sold": sold,
        "due": due,
        "booked": booked,
        "denied": denied,
        "peak": peak,
        "closed": closed,
    }
    found: dict[tuple[int, int], Concern] = {}
    for kind, (sizes, text) in kinds.items():
        for date, service in sorted(np.argwhere(sizes > 0).tolist(), key=lambda at: -sizes[*at]):
            own = {name: values[date, service] for name, values in facts.items()}
            said = text.format(**own, ahead=date, seats=timetable.seats[service])
            found.setdefault((date, service), Concern(date, service, kind, said))
    return list(found.values())


def _closed(night: Night, loads: Loads) -> Floats:
    offers = night.offers
    rows = offers[
        offers["fare"].isna() & (offers["arm"] == "recommended") & (offers["seats_left"] > 0)
    ]
    service, _, _ = loads.timetable.find(rows, "destination")
    counts = np.zeros(loads.runs.shape[:2])
    np.add.at(
        counts,
        (day_numbers(rows["departure_date"]) - loads.days[0], service),
        1,
    )
    return counts


def departure_view(night: Night, loads: Loads, concern: Concern) -> dict[str, Any]:
    """With its bookings against the usual curve."""
    timetable, forecast, date, service = (
        loads.timetable,
        night.forecast,
        concern.date,
        concern.service,
    )
    row = date - len(loads.days)
    sold, usual = (
        v[row, service].sum(axis=0)[::-1].cumsum() for v in (forecast.panel.sold, forecast.usual)
    )
    lines = {"today": usual, "recommended": np.where(forecast.panel.seen[row, ::-1], sold, np.nan)}
    scale = charts.ticks(0, max(usual[-1], sold[-1], 1), 3)
    return vars(concern) | {
        "day": as_date(loads.days[date]),
        "train": timetable.trains[service],
        "direction": timetable.line.directions[timetable.direction[service]],
        "chart": charts.over_the_sale(lines, timetable.line.horizon, scale),
    }


def pace_chart(night: Night) -> tuple[charts.Chart, float]:
    """The whole line's bookings on hand by date of departure, and their excess in percent."""
    forecast, count = night.forecast, len(night.sales)
    seen = forecast.panel.seen[-count:]
    sold, due = (
        (v[-count:].sum(axis=(1, 2)) * seen).sum(axis=1)
        for v in (forecast.panel.sold, forecast.usual)
    )
    x, days = np.arange(count), forecast.panel.timetable.days[-count:]
    labels: dict[float, str] = {
        int(n): f"{as_date(days[n]):%d %b}".lstrip("0") for n in x[:: -(-count // 5)]
    }
    scale = charts.ticks(0, max(sold.max(), due.max(), 1))
    chart = charts.line_chart(
        {"today": (x, due), "recommended": (x, sold)}, (0, count - 1), labels, scale, wide=True
    )
    return chart, float(100 * (ratio(sold.sum(), due.sum(), 1) - 1))
