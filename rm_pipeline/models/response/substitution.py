"""The shape of the response to fares: who is won or lost, and who only moves.

Each part is a curve over the horizon, straight between a few knots. A response is the vector of
the knots' values, all positive: those for passengers lost, then for passengers who move to any
booking day, to a nearby one, and to the next one.
"""

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.sales.blocks import KNOTS, Blocks

LOST = slice(0, KNOTS)
MOVED = slice(KNOTS, 4 * KNOTS)
TERMS = 4 * KNOTS

# How far movers go, as a share of the horizon: anywhere, a few days, or to the next day.
_REACHES = (np.inf, 0.12, 0.025)


def response_operators(bookings: Floats, blocks: Blocks) -> Floats:
    """(..., terms, blocks, blocks): d log bookings / d log fare for one unit of each term.

    `bookings` is (..., blocks). Movers flow between two blocks in proportion to the gap between
    the fare changes, so they neither add to the total nor answer a change in every fare.
    """
    share = bookings + 1e-12
    share = share / share.sum(axis=-1, keepdims=True)
    identity = np.eye(len(blocks))
    lost = np.broadcast_to(
        -blocks.tents[:, None] * identity, (*share.shape[:-1], KNOTS, *identity.shape)
    )
    readiness = (blocks.tents[:, :, None] + blocks.tents[:, None, :]) / 2
    parts = [lost]
    for distance in _REACHES:
        reach = np.exp(-blocks.distance / distance)
        np.fill_diagonal(reach, 0)
        scale = np.sqrt(share @ reach + 1e-12)
        pull = reach * (share / scale)[..., None, :] / scale[..., :, None]
        inflow = readiness * pull[..., None, :, :]
        parts.append(inflow - inflow.sum(axis=-1, keepdims=True) * identity)
    return np.concatenate(parts, axis=-3)


def retained(lost: Floats, curvature: Floats, change: Floats) -> Floats:
    """The multiple of today's passengers who still travel after a log change in their fare.

    `curvature` is the elasticity of `lost` itself to the fare.
    """
    return np.exp(-lost * np.expm1(curvature * change) / curvature)
