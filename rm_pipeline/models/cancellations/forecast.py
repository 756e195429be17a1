"""Forecast one month's cancellations from earlier months, and score the forecast."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import pandas as pd
import pyarrow as pa

from rm_pipeline.common.frames import stations_frame
from rm_pipeline.errors import InputError
from rm_pipeline.models.cancellations import scoring, tables
from rm_pipeline.models.cancellations.risk import MAX_ITERATIONS, fit_risk
from rm_pipeline.models.cancellations.timing import notice_shares

_MONTHLY_DECAY = 0.5


def _no_rows(schema: pa.Schema) -> Callable[[], pd.DataFrame]:
    return lambda: stations_frame([], schema)


@dataclass(frozen=True)
class CancellationForecast:
    """One month's tables. Each has a `station` column, and no rows if its part was skipped."""

    note: str | None = None
    """Why a part was skipped, or what was left out. None if nothing was."""
    forecast: pd.DataFrame = field(default_factory=_no_rows(tables.CANCELLATION_FORECAST))
    calibration: pd.DataFrame = field(default_factory=_no_rows(tables.CANCELLATION_CALIBRATION))
    timing: pd.DataFrame = field(default_factory=_no_rows(tables.CANCELLATION_TIMING))
    terms: pd.DataFrame = field(default_factory=_no_rows(tables.CANCELLATION_MODEL))
    """For each station, the shared terms and its own."""


def forecast_cancellations(
    earlier_cells: pd.DataFrame, cells: pd.DataFrame, history_months: int
) -> CancellationForecast:
    """Both frames are rows of `cancellation_cells`; `cells` is one month, at all stations."""
    if cells.empty:
        return CancellationForecast("No forecast: the month has no bookings.")
    recent = _recent(earlier_cells, cells, history_months)
    history, coming = _known(recent), _known(cells)
    if reason := _obstacle(recent, history, coming):
        return CancellationForecast(f"No forecast: {reason}.")

    history["weight"] = history["bookings"] * _MONTHLY_DECAY ** _months_before_last(history)
    fit = fit_risk(history, coming)
    if fit is None:
        return CancellationForecast(
            f"No forecast: the model did not converge in {MAX_ITERATIONS} iterations."
        )
    coming["risk"] = fit.risk
    fitted_on = history["month"].max()
    forecast = scoring.by_date(coming, history[history["month"] == fitted_on])
    terms = _terms_by_station(fit.terms, coming["station"]).assign(
        fitted_on=fitted_on, observations=history["bookings"].sum()
    )
    dated = history[history["notice_band"].notna()]
    result = CancellationForecast(
        note=" ".join(_caveats(recent, cells, dated)) or None,
        forecast=stations_frame(forecast.assign(fitted_on=fitted_on), tables.CANCELLATION_FORECAST),
        calibration=stations_frame(scoring.calibration(coming), tables.CANCELLATION_CALIBRATION),
        terms=stations_frame(terms, tables.CANCELLATION_MODEL),
    )
    if dated.empty:
        return result
    timing = scoring.by_notice(coming, notice_shares(dated, coming))
    return replace(result, timing=stations_frame(timing, tables.CANCELLATION_TIMING))


def _recent(earlier_cells: pd.DataFrame, cells: pd.DataFrame, months: int) -> pd.DataFrame:
    """The latest `months` of the earlier cells, which must all precede the month to forecast."""
    if earlier_cells.empty:
        return cells[:0]
    earlier = sorted(earlier_cells["month"].unique())
    if earlier[-1] >= (month := cells["month"].min()):
        raise InputError(
            f"A forecast for {month} cannot be fitted on {earlier[-1]}. Give earlier months only."
        )
    return earlier_cells[earlier_cells["month"].isin(earlier[-months:])]


def _known(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells whose outcome is recorded."""
    known = cells[cells["cancelled"].notna()].reset_index(drop=True)
    return known.astype({"cancelled": bool, "revenue": float})


def _obstacle(recent: pd.DataFrame, history: pd.DataFrame, coming: pd.DataFrame) -> str | None:
    if coming.empty:
        return "the extract has no `cancelled` column"
    if recent.empty:
        return "there is no earlier month to fit on"
    if history.empty:
        return "the earlier months' extracts have no `cancelled` column"
    if history["cancelled"].nunique() == 1:
        which = "every" if history["cancelled"].all() else "no"
        return f"{which} booking of the earlier months was cancelled"
    return None


def _months_before_last(history: pd.DataFrame) -> pd.Series:
    dates = history["departure_date"].dt
    months = 12 * dates.year + dates.month
    return months.max() - months


def _terms_by_station(terms: pd.DataFrame, stations: pd.Series) -> pd.DataFrame:
    pairs = stations.drop_duplicates().sort_values().to_frame().merge(terms, how="cross")
    return pairs[~pairs["by_station"] | (pairs["level"] == pairs["station"])]


def _caveats(recent: pd.DataFrame, cells: pd.DataFrame, dated: pd.DataFrame) -> list[str]:
    notes = []
    for when, rows in ("earlier months", recent), ("this month", cells):
        if unknown := rows.loc[rows["cancelled"].isna(), "bookings"].sum():
            notes.append(
                f"Left out: {unknown:,} bookings of {when} from files with no `cancelled` column."
            )
    if dated.empty:
        return [*notes, "No timing: no earlier cancellation has a `cancellation_date`."]
    undated = cells["cancelled"].astype("boolean").fillna(False) & cells["notice_band"].isna()
    if count := cells.loc[undated, "bookings"].sum():
        notes.append(f"The actual timing leaves out {count:,} cancellations that have no date.")
    return notes
