import numpy as np
import pandas as pd
import pytest

from rm_pipeline.models.response.pooling import Likelihood, Memory, history_weights, trust
from rm_pipeline.models.response.prior import PARAMETERS, measured_level
from rm_pipeline.models.response.substitution import LOST


def measurement(lost, error):
    row = np.zeros(PARAMETERS + 1)
    row[LOST], row[-1] = 1 / (LOST.stop - LOST.start), lost
    gram = np.outer(row, row) / error**2
    return Likelihood(np.zeros((1, 2, *gram.shape)), gram)


@pytest.mark.parametrize(("history", "wanted"), [(1.3, 1.38), (0.4, 1.45)])
def test_the_experiment_wins_where_history_disagrees(history, wanted):
    seen, tested = measurement(history, 0.12), measurement(1.5, 0.15)
    both = tested.plus(seen, trust(seen, tested))
    assert measured_level(both.total)[0] == pytest.approx(wanted, abs=0.04)


def test_months_at_our_fares_are_no_history_and_the_last_own_ones_fade():
    shares = {"A": [0, 0, 0, 0.9, 0.9], "B": [0, 0, 0, 0, 0.05]}
    rows = [
        {"month": f"2009-0{n + 1}", "station": name, "posted_share": own[n], "usual_bookings": [9]}
        for n in range(5)
        for name, own in shares.items()
    ]
    weights = history_weights(pd.DataFrame(rows), Memory(1, 2)).to_numpy().reshape(5, 2).T
    assert weights.tolist() == [[0, 0.5, 0.5, 0, 0], [0, 0, 0, 1, 1]]
