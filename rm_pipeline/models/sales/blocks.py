"""Runs of booking days that are estimated as one, and curves over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints

KNOTS = 4
"""A curve over the horizon is straight between this many points."""

_MOST_BLOCKS = 31


@dataclass(frozen=True)
class Blocks:
    """Runs of booking days that are estimated as one, so that a long horizon costs no more."""

    horizon: int
    most: int = _MOST_BLOCKS

    def __len__(self) -> int:
        return min(self.horizon, self.most)

    @cached_property
    def widths(self) -> Ints:
        """Days in each block: few at departure, and more further out."""
        spare = (self.horizon - len(self)) * np.linspace(0, 1, len(self) + 1) ** 2
        return np.diff(np.round(spare)).astype(np.int64)[::-1] + 1

    @cached_property
    def of_day(self) -> Ints:
        """The block of each booking day."""
        return np.repeat(np.arange(len(self)), self.widths)

    @cached_property
    def centres(self) -> Floats:
        """The middle of each block, in days from the first booking day."""
        return self.mean(np.arange(float(self.horizon)))

    @cached_property
    def position(self) -> Floats:
        """From 0 when sales open to 1 at departure, on a clock that runs faster near departure."""
        return 1 - np.sqrt(1 - self.centres / (self.horizon - 1))

    @cached_property
    def tents(self) -> Floats:
        """(knots, blocks): the weight of each knot in each block."""
        return np.maximum(1 - np.abs(self.position * (KNOTS - 1) - np.arange(KNOTS)[:, None]), 0)

    @cached_property
    def distance(self) -> Floats:
        """(blocks, blocks): as a share of the horizon."""
        return np.abs(self.centres[:, None] - self.centres) / self.horizon

    def mean(self, daily: Floats) -> Floats:
        """The mean over each block's days, along the last axis."""
        return np.add.reduceat(daily, np.cumsum(self.widths) - self.widths, axis=-1) / self.widths

    def to_days(self, values: Floats) -> Floats:
        """Values at the blocks' centres, interpolated to every day along the last axis."""
        days = np.arange(self.horizon)
        return values @ np.array([np.interp(days, self.centres, row) for row in np.eye(len(self))])
