"""From sales cells to every station's response to fares."""

import numpy as np
import pandas as pd

from rm_pipeline.arrays import Floats
from rm_pipeline.config import Settings
from rm_pipeline.recommended import describe
from rm_pipeline.recommended.curve import describe_today
from rm_pipeline.recommended.identification import identify
from rm_pipeline.recommended.likelihood import MonthFit, fit_month
from rm_pipeline.recommended.panel import build_panel
from rm_pipeline.recommended.posterior import DRAWS, draw_posterior
from rm_pipeline.recommended.prior import PARAMETERS
from rm_pipeline.recommended.response import StationResponse
from rm_pipeline.recommended.shape import LOST, Blocks
from rm_pipeline.recommended.tables import DEMAND_CURVE, RESPONSE_DRAWS

_ROW_KEYS = ["station", "departure_date", "booking_day", "fare_plan", "departure_hour"]


def estimate_response(
    cells: pd.DataFrame,
    month: str,
    coverage: pd.DataFrame,
    settings: Settings,
    facts: pd.DataFrame | None = None,
    evidence: pd.DataFrame | None = None,
    changes: pd.DataFrame | None = None,
) -> dict[str, StationResponse]:
    """The response of every station with a sale in `month`, pooled over stations and months.

    `cells` are rows of `sales_cells`; months after `month`, or beyond the history, are ignored.
    `coverage` has month, first_departure, last_departure and last_reservation. `facts` has date,
    station (null for every station) and a column a fact. `evidence` has a price test's station,
    elasticity and std_error, and `changes` its station, departure_date, booking_day and log_change.
    """
    unsold = StationResponse(
        describe.nothing_sold(settings),
        DEMAND_CURVE.empty_table().to_pandas(),
        RESPONSE_DRAWS.empty_table().to_pandas(),
    )
    stations = sorted(cells.loc[cells["month"] == month, "station"].unique())
    fits = _fit_months(cells, month, coverage, settings, facts, changes)
    responses = _responses(list(fits.values()), evidence, settings) if month in fits else {}
    return {station: responses.get(station, unsold) for station in stations}


def current_fares(
    cells: pd.DataFrame, month: str, coverage: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Today's posted fares (station, weekday, booking_day, fare), from the month's cells alone."""
    fit = _fit_months(cells[cells["month"] == month], month, coverage, settings, None, None)
    if not fit:
        return pd.DataFrame(columns=["station", "weekday", "booking_day", "fare"])
    curves = pd.concat(describe_today(fit[month]).curves, names=["station"]).reset_index("station")
    return curves.rename(columns={"current_fare": "fare"})


def _responses(
    fits: list[MonthFit], evidence: pd.DataFrame | None, settings: Settings
) -> dict[str, StationResponse]:
    """The responses of the last month's stations."""
    current = fits[-1]
    stations = sorted({station for fit in fits for station in fit.panel.stations})
    observed, log_fares = _by_station(fits, stations)
    shared = np.sum([fit.across_dates for fit in fits], axis=0)
    tested = _price_tests(evidence, current, stations)
    basis = identify(fits, observed.sum(axis=(0, 1)) + shared, tested)
    posterior = None
    if basis.from_history:
        posterior = draw_posterior(observed + tested, shared, log_fares, current.leak)
    elif basis.from_test:
        posterior = draw_posterior(tested, np.zeros_like(shared), log_fares, 0)
    informed = posterior.informed if posterior and basis.from_history else 0
    today, responses = describe_today(current), {}
    for index, (station, curve) in enumerate(today.curves.items()):
        draws = posterior.responses[stations.index(station)] if posterior else None
        table = describe.price_response(
            draws,
            curve,
            settings,
            prior_share=posterior.unresolved if posterior else 1.0,
            identified_by=basis.words,
            findings=describe.findings(
                current, index, curve, informed, settings.station(station).capacity
            ),
        )
        responses[station] = StationResponse(table, curve, _draws_frame(draws, today.seats[index]))
    return responses


def _fit_months(
    cells: pd.DataFrame,
    month: str,
    coverage: pd.DataFrame,
    settings: Settings,
    facts: pd.DataFrame | None,
    changes: pd.DataFrame | None,
) -> dict[str, MonthFit]:
    """The months of the history that have a sale within the horizon, oldest first."""
    first = str(pd.Period(month, "M") - settings.recommended.history_months)
    cells = cells[cells["month"].between(first, month)]
    cells = cells.assign(departure_date=pd.to_datetime(cells["departure_date"]))
    spans, blocks = coverage.set_index("month"), Blocks(settings.horizon)
    fits = {}
    for name, rows in cells.groupby("month"):
        days_ahead = settings.horizon - rows["booking_day"].astype(float)
        if days_ahead.isna().all():
            continue
        opened = (rows["departure_date"] - pd.to_timedelta(days_ahead, unit="D")).min()
        ordered = rows.sort_values(_ROW_KEYS, ignore_index=True)
        panel = build_panel(ordered, spans.loc[name], blocks, opened, facts, changes)
        capacity = [settings.station(station).capacity or np.inf for station in panel.stations]
        fits[str(name)] = fit_month(panel, np.array(capacity))
    return fits


def _by_station(fits: list[MonthFit], stations: list[str]) -> tuple[Floats, Floats]:
    """Each station's likelihood over all months, and its latest log fare."""
    grams = np.zeros((len(stations), *fits[0].by_station.shape[1:]))
    log_fares = np.zeros(len(stations))
    for fit in fits:
        index = pd.Index(stations).get_indexer(fit.panel.stations)
        grams[index] += fit.by_station
        log_fares[index] = fit.fares.usual.mean(axis=(1, 2))
    return grams, log_fares


def _price_tests(evidence: pd.DataFrame | None, fit: MonthFit, stations: list[str]) -> Floats:
    """The tests as likelihoods: each measures the mean of `lost` over a station's bookings."""
    grams = np.zeros((len(stations), 2, PARAMETERS + 1, PARAMETERS + 1))
    if evidence is None:
        return grams
    rows = evidence[["station", "elasticity", "std_error"]].dropna()
    for station, elasticity, error in sorted(rows.itertuples(index=False)):
        if station in fit.panel.stations and error > 0 and np.isfinite(elasticity):
            bookings = fit.usual_bookings[fit.panel.stations.index(station)]
            row = np.zeros(PARAMETERS + 1)
            row[LOST] = fit.panel.blocks.tents @ bookings.sum(axis=0) / bookings.sum()
            row[-1] = -elasticity
            shares = np.array([bookings[:5].sum(), bookings[5:].sum()]) / bookings.sum()
            grams[stations.index(station)] += shares[:, None, None] * np.outer(row, row) / error**2
    return grams


def _draws_frame(responses: Floats | None, seats: Floats) -> pd.DataFrame:
    """A station's draws, with the doubts that no extract settles. Stations share those."""
    if responses is None:
        return RESPONSE_DRAWS.empty_table().to_pandas()
    generator = np.random.default_rng(1)
    # Constant elasticity (0) and linear demand (1) are both plausible, so both lie well inside.
    curvature = generator.uniform(-0.25, 1.25, DRAWS)
    fare_error, misfit = generator.standard_normal((2, DRAWS))
    return pd.DataFrame(
        {
            "draw": np.tile(np.arange(DRAWS), 2),
            "weekend": np.repeat([False, True], DRAWS),
            "curvature": np.tile(curvature, 2),
            "fare_error": np.tile(0.008 * fare_error, 2),
            "misfit": np.tile(misfit, 2),
            "seats": [*seats[:5].T, *seats[5:].T],
            "response": list(responses.reshape(2 * DRAWS, -1)),
        }
    )
