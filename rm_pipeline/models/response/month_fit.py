"""What one month's bookings say about the response to fares, as a quadratic log-likelihood.

Bookings are Poisson counts with random effects for the date, the departure and parts of the sale,
fitted by iterated generalised least squares. Beside the response, the model has terms for demand
that the operator saw and the extract does not show. The data alone can rarely tell those from the
response, so the likelihood is left for `posterior` to resolve.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rm_pipeline.common.arrays import Floats, apply, ratio, weighted_mean
from rm_pipeline.models.response.demand_shocks import Shocks, fit_shocks, hidden_demand
from rm_pipeline.models.response.posted_fares import PostedFares, estimate_posted_fares
from rm_pipeline.models.response.prior import PARAMETERS, moments, pilot_estimate
from rm_pipeline.models.response.randomised import randomised_likelihood, typical_effect
from rm_pipeline.models.response.regression import (
    add_score,
    by_kind_of_day,
    cross_products,
    profile_out,
)
from rm_pipeline.models.response.substitution import LOST, TERMS, response_operators
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.parties import party_size
from rm_pipeline.models.sales.usual_levels import usual_bookings
from rm_pipeline.models.sales.variance_components import marginal_precision
from rm_pipeline.models.seats.sell_outs import SellOuts, find_sell_outs

_PASSES, _PASSES_WITH_REACTION = 2, 4
# The relative error of an estimated reaction to bookings on hand, whose form is unknown.
_REACTION_ERROR = 0.1


@dataclass(frozen=True)
class MonthFit:
    """A month's evidence, and the state of its market. Likelihoods are as in `regression`."""

    panel: Panel
    party: float
    fares: PostedFares
    sell_outs: SellOuts
    by_station: Floats
    """(stations, 2, parameters + 1, parameters + 1): working days, then weekends."""
    across_dates: Floats
    """(parameters + 1, parameters + 1): from what all stations share on a date."""
    randomised: tuple[Floats, Floats]
    """The same two, from the changes that we drew by lot and from nothing else."""
    usual_bookings: Floats
    """(stations, 7, blocks): at the usual fares and our mean change, with no limit on seats."""
    demand: Floats
    """(stations, dates, blocks): each cell's expected demand, given its departure's sales."""
    effect: Floats
    """(stations, dates, blocks): the part of log demand that fares and facts explain."""
    lost: Floats
    """(blocks,): the month's own rough estimate of passengers lost, for all stations."""
    shocks: Shocks
    controls: list[str]

    @property
    def leak(self) -> float:
        """The error in the overall elasticity if some of the reaction passed for free moves."""
        usual = self.usual_bookings[:, self.panel.weekday] * self.panel.exposure
        size = usual.sum(axis=2, keepdims=True)
        weight = size / (1 + self.shocks.variation.lasting.mean() * size)
        reaction, move, surprise = (
            weighted_mean(values, usual, 2)
            for values in (
                self.fares.reaction,
                self.fares.move,
                ratio(self.panel.bookings, usual) - 1,
            )
        )
        bias = (weight * reaction * surprise).sum() / ((weight * move**2).sum() + 1e-9)
        return float(_REACTION_ERROR * abs(bias))


@dataclass(frozen=True)
class _State:
    """What one pass hands to the next. Arrays are (stations, dates, blocks)."""

    effect: Floats
    """The part of log demand that the regression explains."""
    selection: Floats
    """The fare moves that the cells' unexplained bookings suggest."""
    coefficients: Floats


def fit_month(panel: Panel, capacity: Floats) -> MonthFit:
    """Alternate between usual bookings, posted fares and the response until they agree."""
    party = party_size(panel)
    sell_outs = find_sell_outs(panel, capacity, party)
    exposure = panel.exposure * (1 - sell_outs.closed)
    usual = usual_bookings(panel, panel.bookings, exposure)
    nothing, typical = np.zeros_like(exposure), moments()[0]
    moves = estimate_posted_fares(panel, usual[:, panel.weekday] * exposure, nothing, party).move
    moves = moves + panel.changes.log_change - panel.mean_change
    state = _State(typical_effect(panel, moves), nothing, typical)
    for done in range(1, _PASSES_WITH_REACTION + 1):
        fit, state = _one_pass(panel, party, sell_outs, usual, state)
        usual = fit.usual_bookings
        if done >= _PASSES and not fit.fares.reaction.any():
            break
    return fit


def _one_pass(
    panel: Panel, party: float, sell_outs: SellOuts, usual: Floats, state: _State
) -> tuple[MonthFit, _State]:
    """One Newton step, linearised around the state that the last pass left."""
    exposure = panel.exposure * (1 - sell_outs.closed) * np.exp(state.effect)
    demand = sell_outs.demand(panel.bookings, usual[:, panel.weekday] * exposure)
    usual = usual_bookings(panel, demand, exposure)
    expected = usual[:, panel.weekday] * exposure
    residual = ratio(demand - expected, expected)
    shocks = fit_shocks(residual, expected, panel, party)
    precision = marginal_precision(shocks.own.total, expected / party)
    fares = estimate_posted_fares(panel, expected, state.selection, party)

    hidden, on_dates = hidden_demand(fares, shocks, expected)
    operators = np.concatenate(
        [response_operators(usual.sum(axis=1), panel.blocks), hidden], axis=1
    )
    names, controls = _controls(panel)
    moves = (operators @ fares.move.swapaxes(1, 2)[:, None]).transpose(0, 3, 2, 1)
    ours = panel.changes.log_change - panel.mean_change
    offset = typical_effect(panel, ours)
    # The operator's own moves are too small to show a bend. The last columns correct the offset.
    parts = [moves, on_dates, np.zeros_like(on_dates), controls]
    parts += [3 * ours[..., None] * panel.blocks.tents.T] if ours.any() else []
    columns = np.concatenate(parts, axis=-1)
    outcome = state.effect + residual - offset
    rows = np.concatenate([columns, outcome[..., None]], axis=-1)
    grams = cross_products(panel, rows, expected, precision, shocks.common)
    surprise = apply(precision, residual)
    add_score(grams[0], _unseen_fares(panel, fares, operators, state, precision, surprise))
    profile = profile_out(grams[0].sum(axis=(0, 1)) + grams[1], PARAMETERS)
    by_station, across_dates = (profile.T @ gram @ profile for gram in grams)

    estimate = pilot_estimate(by_station.sum(axis=(0, 1)) + across_dates)
    effect = np.clip(offset + columns @ (profile @ np.append(estimate, -1))[:-1], -1.5, 1.5)
    unmoved = outcome - moves[..., :TERMS] @ estimate[:TERMS]
    sweep = partial(cross_products, expected=expected, precision=precision, common=shocks.common)
    unexplained = apply(precision, residual + state.effect - effect)
    selection = unexplained @ _slope(operators, estimate) * fares.variation.cell
    size = np.maximum(1 + surprise @ shocks.own.lasting, 0.1)
    fit = MonthFit(
        panel=panel,
        party=party,
        fares=fares,
        sell_outs=sell_outs,
        by_station=by_station,
        across_dates=across_dates,
        randomised=randomised_likelihood(panel, operators[:, :TERMS], controls, unmoved, sweep),
        usual_bookings=usual,
        demand=usual[:, panel.weekday] * np.exp(state.effect) * size,
        effect=state.effect,
        lost=np.maximum(estimate[LOST] @ panel.blocks.tents, 0),
        shocks=shocks,
        controls=names,
    )
    return fit, _State(effect, np.clip(selection * fares.scale[:, None, None], -0.1, 0.1), estimate)


def _controls(panel: Panel) -> tuple[list[str], Floats]:
    """The facts that vary, and their columns: (stations, dates, blocks, columns)."""
    names, columns = [], []
    for name, values in panel.facts.items():
        known = np.isfinite(values).astype(float)
        filled = np.where(known, values, 1)
        # A fact that is always positive, such as a fare, acts in proportion at every station.
        filled = np.log(filled) if (filled > 0).all() else filled
        centred = known * (filled - weighted_mean(filled, known, 1))
        varying = [part for part in (centred, known - known.mean(1)[:, None]) if part.std() > 1e-9]
        columns += [(part / part.std())[..., None] for part in varying]
        names += [name] if varying else []
    stacked = np.zeros((*panel.bookings.shape, len(columns)))
    for index, column in enumerate(columns):
        stacked[..., index] = column
    return names, stacked


def _slope(operators: Floats, coefficients: Floats) -> Floats:
    """(stations, blocks, blocks): d log demand / d log fare."""
    return np.asarray(np.einsum("k,sktu->stu", coefficients[: operators.shape[1]], operators))


def _unseen_fares(
    panel: Panel,
    fares: PostedFares,
    operators: Floats,
    state: _State,
    precision: Floats,
    surprise: Floats,
) -> Floats:
    """(stations, 2, operators): the score's share from fares that were seen badly or not at all.

    A fare is seen better the more it sold. Without this term of the joint likelihood of fares
    and bookings, smoothing the fares would select on the outcome.
    """
    excess = surprise[..., :, None] * surprise[..., None, :] - precision
    slope = _slope(operators, state.coefficients)[:, None]
    moments = by_kind_of_day(panel, excess @ slope @ fares.uncertainty)
    return np.asarray(np.einsum("sktu,swtu->swk", operators, moments))
