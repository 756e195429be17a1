"""The step that prices the line for one night."""

from datetime import date

from rm_pipeline.common.days import WEEK, day_number
from rm_pipeline.common.durations import LONGEST_RUN_DAYS
from rm_pipeline.common.months import dates_of, month_name, shift
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line import tables
from rm_pipeline.evidence.line.night import Fitted, NightPolicy, nights_window, price_night
from rm_pipeline.fares.line.overrides import require_names
from rm_pipeline.inventory import tables as inventory_tables
from rm_pipeline.inventory.line import Line
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.extract_doubts import doubts_about_the_extracts
from rm_pipeline.pipeline.nights import read_night
from rm_pipeline.pipeline.step import Grain, Need, Stations, Step
from rm_pipeline.pipeline.steps import line as monthly
from rm_pipeline.pipeline.steps.bookings import raw_bookings
from rm_pipeline.pipeline.steps.posted import MONTHS_OF_EVIDENCE
from rm_pipeline.pipeline.workers.memory import free_memory
from rm_pipeline.reporting.files import NIGHT_FILES
from rm_pipeline.reporting.night.writing import NightResults, write_night
from rm_pipeline.settings import Settings

# In a fortnight each weekday is seen twice. A train that runs once a week then has three dates.
_LEAST_SPAN, _LEAST_DATES = 2 * WEEK, 3
_SHORTEST_MONTH = 28


def _price(batch: Batch) -> None:
    """The fit is of the last month that has ended, so all of it was sold before this night."""
    settings, as_of = batch.settings, date.fromisoformat(batch.night)
    line, policy = parameters.line(settings), parameters.nightly(settings)
    _require_history(batch, as_of)
    _require_known_names(batch, line, policy, day_number(as_of))
    fitted = _fitted(batch)
    night = price_night(
        nights_window(as_of, settings.horizon, free_memory()),
        line,
        batch.read_once("line_sales", ["station"]),
        fitted,
        map(read_night, batch.nights),
        read_night(batch.nights[-1]) if batch.nights else None,
        policy,
        batch.spread,
    )
    simulated = settings.simulated or any(each.simulated for each in batch.catalog.files.values())
    results = NightResults(
        night,
        fitted.line_gain,
        settings.currency,
        simulated,
        [*batch.catalog.warnings, *doubts_about_the_extracts(batch, line, as_of)],
        batch.provenance["code_version"],
    )
    summary = write_night(results, batch.staging)
    on_sale = night.inventory.calling_from(day_number(as_of))
    frames = {
        "nightly_offers": night.offers,
        "nightly_legs": night.legs,
        "nightly_runs": inventory_tables.run_rows(on_sale),
        "nightly_calls": inventory_tables.call_rows(on_sale),
    }
    batch.put_whole(
        frames, {"headline": summary["headline"]}, "\n".join(summary["warnings"]) or None
    )


def _fitted(batch: Batch) -> Fitted:
    sums = batch.read_once("line_sums")
    gain = batch.read_once("line_gain", ["station"])
    return Fitted(
        line_week=batch.read_once("line_week", []),
        line_model=batch.read_once("line_model", []),
        line_trials=batch.read_once("line_trials"),
        line_sums=sums[sums["month"] == sums["month"].max()],
        line_gain=gain[gain["station"] == gain["station"].min()],
    )


def _require_history(batch: Batch, as_of: date) -> None:
    fitted, months = shift(batch.month, -1), batch.catalog.months
    seen = months[fitted].departure_dates if fitted in months else []
    if len(seen) < _LEAST_DATES or (seen[-1] - seen[0]).days + 1 < _LEAST_SPAN:
        raise InputError(
            f"Offers for {as_of} rest on the departures of {month_name(fitted)}, which must span "
            f"two weeks. The extracts have {len(seen)} of its {len(dates_of(fitted))} dates. Land "
            "that month's sales, or give another --as-of."
        )


def _require_known_names(batch: Batch, line: Line, policy: NightPolicy, today: int) -> None:
    """An override or a row of capacity whose dates have passed may name a train that has gone."""
    require_names(policy.overrides, line)
    named = {
        "line.trains": list(line.trains),
        "line.capacity": [row.train for row in line.capacity if row.day >= today],
        **{
            f"Override {number}": [each.train]
            for number, each in enumerate(policy.overrides, 1)
            if each.train is not None and each.is_due(today, line.horizon)
        },
    }
    line.require_trains(
        named, {name for each in batch.catalog.months.values() for name in each.trains}
    )


def _around_the_night(settings: Settings) -> range:
    """From the month before to the last that the horizon and its later boarders can reach."""
    return range(-1 - (settings.horizon + LONGEST_RUN_DAYS) // _SHORTEST_MONTH, 2)


def _last_month(_: Settings) -> range:
    return range(1, 2)


nightly_offers = Step(
    "nightly_offers",
    "line",
    "An offer for every trip on sale, the bid prices, and the morning's page. It uses nothing sold "
    "on or after its date, and makes what it lacks of its inputs.",
    {
        "nightly_offers": tables.OFFERS,
        "nightly_legs": tables.BID_PRICES,
        "nightly_runs": inventory_tables.RUNS,
        "nightly_calls": inventory_tables.CALLS,
    },
    _price,
    (
        Need(monthly.line_sales, Stations.COUNTED, _around_the_night),
        Need(raw_bookings, Stations.COUNTED, _around_the_night),
        Need(monthly.line_inventory, months_back=_last_month),
        Need(
            monthly.line_offers,
            months_back=lambda _: range(1, 1 + MONTHS_OF_EVIDENCE),
            since_first_offer=True,
        ),
        Need(monthly.line_fit, months_back=_last_month),
        Need(monthly.line_demand, Stations.COUNTED, _last_month),
        Need(monthly.line_gain, Stations.COUNTED, _last_month),
    ),
    (*parameters.LINE, *parameters.NIGHTLY, "line.ignored_classes", "currency", "simulated"),
    reads_nights=True,
    report_files=NIGHT_FILES,
    grain=Grain.NIGHT,
)
