"""Every station's response to fares, pooled over stations, months and price tests."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.common.months import Periods
from rm_pipeline.models.response.elasticities import nothing_sold, price_response
from rm_pipeline.models.response.identification import identify
from rm_pipeline.models.response.posterior import DRAWS, draw_posterior
from rm_pipeline.models.response.prior import PARAMETERS
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.models.response.substitution import LOST
from rm_pipeline.models.response.tables import DEMAND_CURVE, RESPONSE_DRAWS
from rm_pipeline.models.sales.blocks import Blocks

_GRAM = (PARAMETERS + 1, PARAMETERS + 1)


def estimate_response(
    evidence: pd.DataFrame,
    curves: pd.DataFrame,
    periods: Periods,
    tests: pd.DataFrame | None = None,
) -> dict[str, StationResponse]:
    """The response of each station in `curves`, which is the latest month's `month_curve`.

    `evidence` is `month_evidence` of that month and of its history, with `month` and `station`.
    `tests` has the station, elasticity and std_error of price tests.
    """
    if curves.empty:
        return {}
    evidence = evidence.sort_values(["month", "station"])
    months, stations = evidence.drop_duplicates("month"), sorted(set(evidence["station"]))
    latest = evidence[evidence["month"] == evidence["month"].max()].set_index("station")
    observed = np.zeros((len(stations), 2, *_GRAM))
    for station, likelihood in zip(evidence["station"], evidence["likelihood"], strict=True):
        observed[stations.index(station)] += likelihood.reshape(2, *_GRAM)
    shared = np.sum(list(months["shared_likelihood"]), axis=0).reshape(_GRAM)
    log_fares = evidence.groupby("station")["log_fare"].last().to_numpy()
    tested = _price_tests(tests, latest, stations, Blocks(periods[-1][1]))

    basis, posterior = identify(months, observed.sum(axis=(0, 1)) + shared, tested), None
    if basis.from_history:
        posterior = draw_posterior(observed + tested, shared, log_fares, months["leak"].iloc[-1])
    elif basis.from_test:
        posterior = draw_posterior(tested, np.zeros_like(shared), log_fares, 0)
    notes = []
    if months["reacts"].iloc[-1]:
        notes.append("Fares rose with bookings on hand; that part of them is not used as evidence.")
    if posterior and basis.from_history and posterior.informed >= 0.5:
        notes.append("Fares probably follow demand that the extract does not show.")

    responses = {}
    for station, rows in curves.groupby("station"):
        curve, own = rows[DEMAND_CURVE.names].reset_index(drop=True), latest.loc[station]
        draws = posterior.responses[stations.index(station)] if posterior else None
        table = price_response(
            draws,
            curve,
            periods,
            prior_share=posterior.unresolved if posterior else 1.0,
            identified_by=basis.words,
            tested=bool(basis.confirmed),
            findings=" ".join([*notes, own["findings"]]),
        )
        seats = own["seats"].reshape(7, DRAWS)
        responses[station] = StationResponse(table, curve, _draws_frame(draws, seats))
    return responses


def no_response(periods: Periods) -> StationResponse:
    """That of a station whose bookings were all made before the horizon."""
    empty = (typed_frame([], schema) for schema in (DEMAND_CURVE, RESPONSE_DRAWS))
    return StationResponse(nothing_sold(periods), *empty)


def _price_tests(
    tests: pd.DataFrame | None, latest: pd.DataFrame, stations: list[str], blocks: Blocks
) -> Floats:
    """The tests as likelihoods: each measures the mean of `lost` over a station's bookings."""
    grams = np.zeros((len(stations), 2, *_GRAM))
    if tests is None:
        return grams
    rows = tests[["station", "elasticity", "std_error"]].dropna()
    for station, elasticity, error in sorted(rows.itertuples(index=False)):
        if station in latest.index and error > 0 and np.isfinite(elasticity):
            bookings = latest.loc[station, "usual_bookings"].reshape(7, -1)
            row = np.zeros(PARAMETERS + 1)
            row[LOST] = blocks.tents @ bookings.sum(axis=0) / bookings.sum()
            row[-1] = -elasticity
            shares = np.array([bookings[:5].sum(), bookings[5:].sum()]) / bookings.sum()
            grams[stations.index(station)] += shares[:, None, None] * np.outer(row, row) / error**2
    return grams


def _draws_frame(responses: Floats | None, seats: Floats) -> pd.DataFrame:
    """A station's draws, with the doubts that no extract settles. Stations share those."""
    if responses is None:
        return typed_frame([], RESPONSE_DRAWS)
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
