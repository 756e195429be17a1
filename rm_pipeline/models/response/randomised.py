"""What the changes that we drew by lot say about the response: a price test's, or exploration's.

Only the part of a change that the lot decided is a regressor. Demand, seen or hidden, cannot be
correlated with it, so this likelihood needs no belief about how the operator sets fares.
"""

from collections.abc import Callable

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response.prior import BEND, PARAMETERS, moments
from rm_pipeline.models.response.regression import profile_out
from rm_pipeline.models.response.substitution import LOST, TERMS
from rm_pipeline.models.sales.panel import Panel

# How far the control group's log bookings may differ for the ways in which its fares vary.
_POLICY_EFFECT = 0.02


def typical_effect(panel: Panel, change: Floats) -> Floats:
    """The change in log demand that the prior expects of a change in log fares."""
    return np.asarray(-change * (moments()[0][LOST] @ panel.blocks.tents))


def randomised_likelihood(
    panel: Panel,
    operators: Floats,
    controls: Floats,
    unexplained: Floats,
    cross_products: Callable[[Panel, Floats], tuple[Floats, Floats]],
) -> tuple[Floats, Floats]:
    """By station and kind of day, and across dates.

    `unexplained` is log demand net of the operator's moves, and of the typical effect of ours.
    The coefficient at `BEND` is how fast passengers lost grow with the log fare.
    """
    changes, size = panel.changes, PARAMETERS + 1
    if not changes.random_change.any():
        return np.zeros((len(panel.stations), 2, size, size)), np.zeros((size, size))
    columns = np.zeros((*unexplained.shape, PARAMETERS))
    columns[..., :TERMS] = np.einsum(
        "sktu,sdu->sdtk", operators, changes.random_change, optimize=True
    )
    columns[..., BEND] = -changes.random_square
    outcome = unexplained + typical_effect(panel, changes.random_change)
    rows = [columns, controls, _POLICY_EFFECT * changes.lot[..., None], outcome[..., None]]
    by_station, across_dates = cross_products(panel, np.concatenate(rows, axis=-1))
    profile = profile_out(by_station.sum(axis=(0, 1)) + across_dates, PARAMETERS)
    return profile.T @ by_station @ profile, profile.T @ across_dates @ profile
