"""Every station's response to fares, pooled over stations, months and experiments."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.common.months import Periods
from rm_pipeline.models.response import pooling
from rm_pipeline.models.response.elasticities import nothing_sold, price_response
from rm_pipeline.models.response.identification import identify
from rm_pipeline.models.response.posterior import DRAWS, draw_posterior, shared_doubts
from rm_pipeline.models.response.prior import measured_level
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.models.response.substitution import LOST, retained
from rm_pipeline.models.response.tables import DEMAND_CURVE, RESPONSE_DRAWS
from rm_pipeline.models.sales.blocks import Blocks

# How the operator's own fares vary, which a month of our fares does not show.
_POLICY = ["fare_spread", "level_spread", "demand_spread", "fare_demand_covariance"]


def estimate_response(
    evidence: pd.DataFrame, curves: pd.DataFrame, periods: Periods, memory: pooling.Memory
) -> dict[str, StationResponse]:
    """The response of each station that sold in the latest month of `evidence`.

    The frames are `month_evidence` and `month_curve`, with `month` and `station`.
    """
    evidence = evidence.sort_values(["month", "station"], ignore_index=True)
    stations, month = sorted(set(evidence["station"])), evidence["month"].max()
    weights = pooling.history_weights(evidence, memory)
    months = evidence[weights > 0].drop_duplicates("month")
    history = pooling.Likelihood.of(evidence, "likelihood", "shared_likelihood", weights)
    experiment = pooling.randomised(evidence, memory)
    precision = measured_level(experiment.total)[1]

    basis, posterior = identify(months, history.total, precision), None
    trust = pooling.trust(history, experiment) if basis.from_history else 0.0
    if basis.from_history or basis.from_test:
        both, seen = experiment.plus(history, trust), trust * measured_level(history.total)[1]
        leak = months["leak"].iloc[-1] * seen / (seen + precision) if seen else 0
        log_fares = evidence.groupby("station")["log_fare"].last().to_numpy()
        posterior = draw_posterior(both.by_station, both.shared, log_fares, leak)
    notes = []
    if len(months) and months["reacts"].iloc[-1]:
        notes.append("Fares rose with bookings on hand; that part of them is not used as evidence.")
    if posterior and basis.from_history and posterior.informed >= 0.5:
        notes.append("Fares probably follow demand that the extract does not show.")
    if basis.from_history and trust < 0.5:
        notes.append("History disagrees with the fares drawn by lot, and so counts for little.")

    by_month = dict(iter(curves.groupby(["month", "station"])))
    last_own = evidence[weights > 0].groupby("station")["month"].last()
    responses = {}
    for own in evidence[evidence["month"] == month].itertuples():
        curve = by_month[month, own.station][DEMAND_CURVE.names].reset_index(drop=True)
        curve[_POLICY] = by_month[last_own.get(own.station, month), own.station][_POLICY].to_numpy()
        draws, frame = None, typed_frame([], RESPONSE_DRAWS)
        if posterior:
            draws = posterior.responses[stations.index(own.station)]
            frame = _draws_frame(draws, posterior.curvature, own.seats.reshape(7, DRAWS))
            curve["expected_bookings"] /= _brought(curve, draws, posterior.curvature.mean())
        table = price_response(
            draws,
            curve,
            periods,
            prior_share=posterior.unresolved if posterior else 1.0,
            identified_by=basis.words,
            tested=bool(basis.confirmed),
            findings=" ".join([*notes, own.findings]),
        )
        responses[own.station] = StationResponse(table, curve, frame)
    return responses


def no_response(periods: Periods) -> StationResponse:
    """That of a station whose bookings were all made before the horizon."""
    empty = (typed_frame([], schema) for schema in (DEMAND_CURVE, RESPONSE_DRAWS))
    return StationResponse(nothing_sold(periods), *empty)


def _brought(curve: pd.DataFrame, draws: Floats, curvature: float) -> Floats:
    """The multiple of demand at the operator's fares that came at the month's, by row."""
    horizon = len(curve) // 7
    lost = draws[..., LOST].mean(axis=1)[[0, 0, 0, 0, 0, 1, 1]] @ Blocks(horizon, horizon).tents
    return retained(lost.ravel(), curvature * (1 + lost.ravel()), curve["posted_change"].to_numpy())


def _draws_frame(responses: Floats, curvature: Floats, seats: Floats) -> pd.DataFrame:
    """A station's draws, with the doubts that no extract settles. Stations share those."""
    fare_error, misfit = shared_doubts()[1]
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
