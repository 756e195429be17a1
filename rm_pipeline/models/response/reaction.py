"""Detect fares that react to bookings on hand. Such moves follow demand and are no evidence."""

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.models.sales.panel import Panel

# Standard errors by which a term must improve the fit to be taken into the operator's rule.
_LEAST_T = 3.0
_MOST_TERMS = 8
# Days of recent bookings that an operator may watch.
_WINDOWS = (1, 3, 5, 7, 14)
# A reaction that moves log fares by less than this is rounding, or an echo of the fit itself.
_LEAST_REACTION = 0.007


def estimate_reaction(panel: Panel, expected: Floats, gap: Floats, weight: Floats) -> Floats:
    """The part of each cell's `gap` from the usual log fare that bookings on hand explain.

    Only the days of one departure are compared, which keeps a fare that was set high from the
    start from passing for a reaction. The operator's rule is unknown, so it is built from likely
    terms, the best first, for as long as they help. It is zero if fares rise with none of them.
    """
    terms = _bookings_on_hand(panel, expected)
    # The rule should fit best where the evidence on demand comes from.
    weight = weight * np.sqrt(expected.sum(axis=2, keepdims=True))
    series = _net_of_effects(panel, np.concatenate([terms, gap[None]]), weight)
    series = (series * np.sqrt(weight)).reshape(len(series), -1, len(panel.blocks))
    columns, outcome = series[:-1], series[-1]
    chosen = _select(columns.copy(), outcome)
    design = columns[chosen].reshape(len(chosen), gap.size)
    slopes = np.linalg.solve(design @ design.T, design @ outcome.ravel())
    reaction = np.tensordot(slopes, terms[chosen], axes=1)
    return reaction * ((expected * reaction**2).sum() > expected.sum() * _LEAST_REACTION**2)


def _net_of_effects(panel: Panel, series: Floats, weight: Floats) -> Floats:
    """The series net of each departure's level and of each station and weekday's path."""
    same_weekday = panel.same_weekday.astype(float)
    share = ratio(np.ones(1), same_weekday @ weight)
    for _ in range(3):
        series = series - share * (same_weekday @ (series * weight))
        series -= weighted_mean(series, weight, 3)
    return series


def _select(columns: Floats, outcome: Floats) -> list[int]:
    """Forward selection, with standard errors that are clustered by departure."""
    chosen: list[int] = []
    least_size = 1e-4 * np.einsum("knt,knt->k", columns, columns) + 1e-9
    while len(chosen) < _MOST_TERMS:
        scores = np.einsum("knt,nt->kn", columns, outcome)
        sizes, total = np.einsum("knt,knt->k", columns, columns), scores.sum(axis=1)
        strength = ratio(np.abs(total) if chosen else total, np.linalg.norm(scores, axis=1))
        gains = ratio(total**2, sizes) * (strength > _LEAST_T) * (sizes > least_size)
        if not gains.any():
            break
        chosen.append(int(gains.argmax()))
        unit = columns[chosen[-1]] / np.sqrt(sizes[chosen[-1]])
        outcome = outcome - unit * (unit * outcome).sum()
        columns -= np.tensordot(columns, unit)[:, None, None] * unit
    return chosen


def _bookings_on_hand(panel: Panel, expected: Floats) -> Floats:
    """(terms, stations, dates, blocks): ways of saying how far ahead of plan a sale is."""
    running = panel.running.astype(float)[..., None]
    sold, due = (np.cumsum(array, axis=2) - array for array in (panel.bookings, expected))
    size = weighted_mean(expected.sum(axis=2, keepdims=True), running, 1) + 1
    counts = [(sold, due)]
    if panel.early_bookings.any():
        early = panel.early_bookings[..., None]
        usual = ratio(panel.by_weekday(early), panel.by_weekday(running))[:, panel.weekday]
        # Early bookings answer the opening fare as the first days' bookings do.
        opening = expected[..., :5].sum(axis=2, keepdims=True)
        mean = ratio(panel.by_weekday(opening), panel.by_weekday(running))[:, panel.weekday]
        counts.append((sold + early, due + usual * ratio(opening, mean, 1)))
    terms = []
    for sold, due in counts:
        ahead, pace = (sold - due) / size, (sold - due) / (due + 3)
        terms += [np.log((sold + ballast) / (due + ballast)) for ballast in (1, 5, 25)]
        terms += [ahead, ahead * sold / size, ahead * panel.blocks.position]
        terms += [(sold - due) / (due[..., -1:] + expected[..., -1:] + 1)]
        terms += [pace, pace * panel.blocks.position, np.tanh(2 * pace), np.tanh(6 * pace)]
        terms += [(sold - due) / (due + 0.15 * size), (sold - due).sum(axis=0) / size.sum()]
    # Some operators only ever raise a fare, and some watch the last few days and not the total.
    terms += [np.maximum(term, 0) for term in (ahead, pace, np.tanh(2 * pace))]
    gaps = panel.blocks.centres - panel.blocks.centres[:, None]
    for days in _WINDOWS:
        window = (gaps > 0) & (gaps <= days)
        sold, due = panel.bookings @ window, expected @ window
        pace = (sold - due) / (due + 3)
        terms += [pace, np.tanh(2 * pace), (sold - due) / size]
    stacked = np.array(np.broadcast_arrays(*terms))
    return stacked - weighted_mean(stacked, running, 2)
