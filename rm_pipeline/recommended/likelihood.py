"""What one month's bookings say about the response to fares, as a quadratic log-likelihood.

Bookings are Poisson counts with random effects for the date, the departure and parts of the sale,
fitted by iterated generalised least squares. Beside the response, the model has terms for demand
that the operator saw and the extract does not show. The data alone can rarely tell those from the
response, so the likelihood is left for `posterior` to resolve.
"""

from dataclasses import dataclass, replace

import numpy as np

from rm_pipeline.arrays import Floats
from rm_pipeline.recommended.baseline import usual_bookings
from rm_pipeline.recommended.panel import Panel
from rm_pipeline.recommended.posted import PostedFares, estimate_posted_fares
from rm_pipeline.recommended.prior import PARAMETERS, pilot_estimate
from rm_pipeline.recommended.sellouts import SellOuts, find_sell_outs
from rm_pipeline.recommended.shape import TERMS, response_operators
from rm_pipeline.recommended.variation import (
    Variation,
    apply,
    fit_variation,
    marginal_precision,
    ratio,
    weighted_mean,
)

_PASSES = 3
# The least hidden demand, as a standard deviation of its log, that is ever assumed for a departure.
_LEAST_SHOCK = 0.03


@dataclass(frozen=True)
class MonthFit:
    """A month's evidence, and the state of its market.

    A likelihood is held as the matrix [[X'X, X'y], [y'X, y'y]] of a whitened regression.
    """

    panel: Panel
    fares: PostedFares
    sell_outs: SellOuts
    by_station: Floats
    """(stations, 2, parameters + 1, parameters + 1): working days, then weekends."""
    across_dates: Floats
    """(parameters + 1, parameters + 1): from what all stations share on a date."""
    usual_bookings: Floats
    """(stations, 7, blocks): at the usual fares, with no limit on seats."""
    demand: Floats
    """(stations, dates, blocks): each cell's expected demand, given its departure's sales."""
    effect: Floats
    """(stations, dates, blocks): the part of log demand that fares and facts explain."""
    shocks: Variation
    controls: list[str]


@dataclass(frozen=True)
class _Shocks:
    """Demand that nothing in the model explains."""

    variation: Variation
    common: float
    """The variance of the part of a departure's level that all stations share."""

    @property
    def own(self) -> Variation:
        return replace(self.variation, level=max(self.variation.level - self.common, 0))


def fit_month(panel: Panel, capacity: Floats) -> MonthFit:
    """Alternate between posted fares, usual bookings and the response until they agree."""
    sell_outs = find_sell_outs(panel, capacity)
    exposure = panel.exposure * ~sell_outs.closed
    names, controls = _controls(panel)
    effect, selection = np.zeros_like(exposure), np.zeros_like(exposure)
    demand, response = panel.bookings, np.zeros(TERMS)
    usual = usual_bookings(panel, demand, exposure)
    for _ in range(_PASSES):
        demand = sell_outs.demand(panel.bookings, usual[:, panel.weekday] * np.exp(effect))
        usual = usual_bookings(panel, demand, exposure * np.exp(effect))
        mean = usual[:, panel.weekday] * np.exp(effect)
        expected = mean * exposure
        fares = estimate_posted_fares(panel, expected, selection)
        residual = ratio(demand - expected, expected)
        shocks = _fit_shocks(panel, residual, expected)
        precision = marginal_precision(shocks.own.total, expected / shocks.variation.sampling)
        operators = response_operators(usual.sum(axis=1), panel.blocks)
        moves = np.einsum("sktu,sdu->sdtk", operators, fares.move, optimize=True)
        hidden = _hidden_demand(panel, fares, shocks, expected)
        columns = np.concatenate([moves, hidden, controls], axis=-1)
        rows = np.concatenate([columns, (effect + residual)[..., None]], axis=-1)
        by_station, across_dates = _cross_products(panel, rows, expected, precision, shocks.common)
        slope = np.einsum("k,sktu->stu", response, operators)[:, None]
        correction = _unseen_fares(panel, fares, operators, slope, precision, residual)
        by_station[..., :TERMS, -1] += correction
        by_station[..., -1, :TERMS] += correction
        profile = _profile_controls(by_station.sum(axis=(0, 1)) + across_dates)
        by_station, across_dates = (
            profile.T @ gram @ profile for gram in (by_station, across_dates)
        )
        estimate = pilot_estimate(by_station.sum(axis=(0, 1)) + across_dates)
        coefficients = -(profile @ np.append(-estimate, 1))[:-1]
        effect, response = np.clip(columns @ coefficients, -1.5, 1.5), estimate[:TERMS]
        selection = _selection(
            fares, operators, response, precision, demand, usual[:, panel.weekday] * exposure
        )
    fitted = mean * np.maximum(1 + apply(precision, residual) @ shocks.own.lasting, 0.1)
    return MonthFit(
        panel,
        fares,
        sell_outs,
        by_station,
        across_dates,
        usual,
        fitted,
        effect,
        shocks.variation,
        names,
    )


def _controls(panel: Panel) -> tuple[list[str], Floats]:
    """The facts that vary, and (stations, dates, blocks, columns) with any price test's changes."""
    names, columns = [], []
    for name, values in panel.facts.items():
        known = np.isfinite(values).astype(float)
        centred = known * (np.nan_to_num(values) - weighted_mean(np.nan_to_num(values), known, 1))
        varying = [part for part in (centred, known - known.mean(1)[:, None]) if part.std() > 1e-9]
        columns += [(part / part.std())[..., None] for part in varying]
        names += [name] if varying else []
    if panel.test_change.any():
        columns += [panel.test_change * tent * 20 for tent in panel.blocks.tents]
    stacked = np.zeros((*panel.bookings.shape, len(columns)))
    for index, column in enumerate(columns):
        stacked[..., index] = column
    return names, stacked


def _fit_shocks(panel: Panel, residual: Floats, expected: Floats) -> _Shocks:
    variation = fit_variation(residual, expected, panel.blocks, known_sampling=False)
    variation = replace(variation, sampling=max(variation.sampling, 0.9))
    level, size = weighted_mean(residual, expected, 2)[..., 0], expected.sum(axis=2)
    weight = size / (variation.sampling + variation.lasting.mean() * size)
    products = ((weight * level).sum(axis=0) ** 2 - ((weight * level) ** 2).sum(axis=0)).sum()
    pairs = (weight.sum(axis=0) ** 2 - (weight**2).sum(axis=0)).sum()
    common = max(products / pairs, 0) if pairs > 1e-9 else 0.0
    return _Shocks(variation, float(common))


def _hidden_demand(panel: Panel, fares: PostedFares, shocks: _Shocks, expected: Floats) -> Floats:
    """(stations, dates, blocks, 3): demand that would go with the fare if the operator saw it.

    One column each for the departure, the date and the cell. Each is scaled so that its
    coefficient is r / sqrt(1 - r^2), where r is the correlation of the fare with that demand.
    """
    level = fares.lasting_move.mean(axis=2, keepdims=True)
    weight = np.sqrt(expected.sum(axis=2, keepdims=True))
    shared = weighted_mean(level, weight, 0)
    sizes = [
        (shocks.own.lasting.mean() + _LEAST_SHOCK**2, fares.variation.lasting.mean()),
        (shocks.common, shared.var()),
        (shocks.variation.cell + (shocks.variation.sampling > 1.5) * 0.25, fares.variation.cell),
    ]
    scales = np.sqrt([demand / (fare + 1e-5) for demand, fare in sizes])
    parts = np.broadcast_arrays(level, shared, fares.move - fares.lasting_move)
    return np.asarray(np.stack(parts, axis=-1) * scales)


def _cross_products(
    panel: Panel, rows: Floats, expected: Floats, precision: Floats, common: float
) -> tuple[Floats, Floats]:
    """Cross products by station and kind of day, and those of the dates' shared effects.

    Fixed effects for station by block and station by weekday, and random effects for dates, are
    swept out first, so that no timetable of fares passes for a change in fares.
    """
    rows = rows - weighted_mean(rows, expected[..., None], 1)
    pull = precision.sum(axis=3)
    weight = pull.sum(axis=2, keepdims=True)
    level = ratio(np.einsum("sdt,sdtk->sdk", pull, rows), weight)
    within = rows - level[:, :, None]
    products = within.swapaxes(2, 3) @ (precision @ within)
    between, dates = _sweep_levels(panel, level, weight, common)
    # Effects that were fitted took up some of the variance that the weights were estimated from.
    departures = np.count_nonzero(weight)
    freedom = max(int(departures - np.count_nonzero(panel.by_weekday(weight))), 1)
    inflation = max(departures / freedom, 1)
    products += weight[..., None] * between[..., :, None] * between[..., None, :] / inflation
    return _by_kind_of_day(panel, products), dates.T @ dates / inflation


def _sweep_levels(
    panel: Panel, level: Floats, weight: Floats, common: float
) -> tuple[Floats, Floats]:
    """Departures' levels net of weekday and date effects, and the whitened date effects."""

    def net_of_weekday(values: Floats) -> Floats:
        means = ratio(panel.by_weekday(weight * values), panel.by_weekday(weight))
        return values - means[:, panel.weekday]

    dates = net_of_weekday(np.eye(len(panel.dates))[None]) * np.sqrt(common)
    level = net_of_weekday(level)
    flat = (dates * weight).reshape(-1, len(panel.dates)).T
    gram = flat @ dates.reshape(flat.T.shape) + np.eye(len(panel.dates))
    effects = np.linalg.solve(gram, flat @ level.reshape(flat.shape[1], -1))
    return level - dates @ effects, effects


def _by_kind_of_day(panel: Panel, values: Floats) -> Floats:
    weekend = panel.weekday >= 5
    return np.stack([values[:, ~weekend].sum(axis=1), values[:, weekend].sum(axis=1)], axis=1)


def _unseen_fares(
    panel: Panel,
    fares: PostedFares,
    operators: Floats,
    slope: Floats,
    precision: Floats,
    residual: Floats,
) -> Floats:
    """(stations, 2, terms): the score's share from fares that were seen badly or not at all.

    A fare is seen better the more it sold. Without this term of the joint likelihood of fares
    and bookings, smoothing the fares would select on the outcome.
    """
    surprise = apply(precision, residual)
    excess = surprise[..., :, None] * surprise[..., None, :] - precision
    moments = _by_kind_of_day(panel, excess @ slope @ fares.uncertainty)
    return np.asarray(np.einsum("sktu,swtu->swk", operators, moments))


def _selection(
    fares: PostedFares,
    operators: Floats,
    response: Floats,
    precision: Floats,
    demand: Floats,
    expected: Floats,
) -> Floats:
    """The fare moves that the cells' bookings alone would suggest."""
    slope = np.einsum("k,sktu->stu", response, operators)
    surprise = apply(precision, ratio(demand - expected, expected))
    return np.asarray(surprise @ slope * fares.variation.cell * fares.scale[:, None, None])


def _profile_controls(gram: Floats) -> Floats:
    """The map that takes the controls' best fit out of the other columns and the outcome."""
    kept = np.append(np.arange(PARAMETERS), len(gram) - 1)
    controls = slice(PARAMETERS, len(gram) - 1)
    profile = np.eye(len(gram))[:, kept]
    ridge = np.eye(len(gram))[controls, controls]
    profile[controls] = -np.linalg.solve(gram[controls, controls] + ridge, gram[controls][:, kept])
    return profile
