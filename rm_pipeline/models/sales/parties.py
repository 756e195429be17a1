"""How far passengers book together, which makes a count of bookings say less than its size."""

import numpy as np

from rm_pipeline.common.arrays import ratio
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.usual_levels import usual_bookings
from rm_pipeline.models.sales.variance_components import sampling_multiple

_ROUNDS = 3


def party_size(panel: Panel) -> float:
    """The variance of a count over its mean, apart from shocks to demand. It is at least 1.

    The days after a departure's last sale are left out, since its seats may have run out.
    """
    still_selling = np.cumsum(panel.bookings[..., ::-1], axis=2)[..., ::-1] > 0
    exposure, party = panel.exposure * still_selling, 1.0
    # The usual bookings are fitted as counts of parties, or they would take up some of the noise.
    for _ in range(_ROUNDS):
        parties = panel.bookings / party
        expected = usual_bookings(panel, parties, exposure)[:, panel.weekday] * exposure
        residual = panel.restore_levels(ratio(parties - expected, expected), expected)
        party *= sampling_multiple(residual, expected, panel.blocks)
        if party <= 1:
            return 1.0
    return party
