"""The realised gain, on made-up revenue whose true gain is known."""

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.months import between, dates_of
from rm_pipeline.evidence.loop.control import Lots, control_sums
from rm_pipeline.evidence.loop.realised import LOOKS, PAUSE_MONTHS, boundary, realised_gain

SIZES = np.array([900, 300, 150, 100, 60, 20])[:, None]
STATIONS = list("ABCDEF")


def measured(seed, effects, chance=0.12):
    """The table after a month for each of `effects`, and the true gain in percent."""
    rng, months = np.random.default_rng(seed), between("2009-04", "2019-03")[: len(effects)]
    week, sums, usual, gain = rng.lognormal(0, 0.3, 7), [], 0, 0
    for month, effect in zip(months, effects, strict=True):
        days = day_numbers(pd.DatetimeIndex(dates_of(month)))
        shape = len(SIZES), len(days)
        own = SIZES * week[days % 7] * rng.lognormal(0, 0.15, len(days))
        own = own * rng.lognormal(0, np.hypot(0.06, SIZES**-0.5), shape)
        control = rng.random(shape) < chance
        revenue = own * (1 + np.reshape(effect, (-1, 1)) * ~control)
        rows = control_sums(revenue, days, Lots(np.full(shape, chance), control))
        sums.append(
            rows.assign(month=month, station=STATIONS, revenue_since_load=rows.revenue, claimed=0.0)
        )
        usual, gain = usual + own.sum(), gain + (revenue - own).sum()
    sums = pd.concat(sums)
    loading = sums[["month", "station"]].assign(first_sale=pd.Timestamp("2009-04-01"))
    return realised_gain(sums, loading, months[-1]), 100 * gain / usual


def pooled(table):
    return table.query("scope == 'pooled' and station == 'A'")


def test_ten_years_of_monthly_looks_err_one_time_in_ten():
    looks = np.arange(1, LOOKS + 1)
    walks = np.random.default_rng(0).standard_normal((20_000, LOOKS)).cumsum(axis=1)
    crossed = (np.abs(walks) / np.sqrt(looks) > list(map(boundary, looks))).any(axis=1)
    assert crossed.mean() == pytest.approx(0.1, abs=0.01)


def test_the_gain_is_unbiased_and_its_error_is_as_stated():
    runs = [measured(seed, [0.0, 0.03, 0.06]) for seed in range(80)]
    rows = pd.DataFrame([pooled(table).iloc[-1] for table, _ in runs])
    errors = rows.gain_pct.to_numpy() - [truth for _, truth in runs]
    stated = (rows.gain_high_pct - rows.gain_low_pct).mean() / 2 / boundary(3)
    assert abs(errors.mean()) < 2.5 * errors.std() / np.sqrt(len(runs))
    assert errors.std() == pytest.approx(stated, rel=0.2)
    assert (100 * rows.gain / rows.usual_revenue).tolist() == pytest.approx(rows.gain_pct.tolist())


def test_a_loss_stops_the_station_that_made_it_for_a_pause():
    losing = [-0.3, 0.02, 0.02, 0.02, 0.02, 0.02]
    table, _ = measured(0, [losing, *[[0.0, *losing[1:]]] * 5], chance=0.2)
    stopped = table.query("scope == 'station' and stopped")
    assert (stopped.station == "A").sum() == PAUSE_MONTHS

    table, _ = measured(0, [[0.02, 0.02, 0.02, -0.4, 0.02, 0.02]] * 3, chance=0.2)
    assert set(table.query("stopped").station) == {"D"}


def test_a_new_loss_is_not_hidden_by_years_of_gains():
    rows = pooled(measured(1, [0.05] * 24 + [-0.12] * 3)[0])
    assert not rows.stopped.iloc[:24].any()
    assert rows.stopped.iloc[-1]
    assert rows.gain_low_pct.iloc[-1] > 0


def test_without_a_control_group_there_is_no_evidence():
    assert measured(0, [0.05] * 2, chance=0.0)[0].empty
