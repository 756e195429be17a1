from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import statsmodels.api as sm

from rm_pipeline.common.days import as_dates
from rm_pipeline.evidence.price_test import tables
from rm_pipeline.evidence.price_test.analysis import analyse_price_test
from rm_pipeline.evidence.price_test.assignment import arms
from rm_pipeline.models.sales.changes import FARE_CHANGES
from rm_pipeline.settings import Settings
from testbed.price_experiment import Experiment, by_station, plan_for, pooled

TWELVE_WEEKS = Settings(price_test={"precision": 0.01})


@cache
def experiment(kind="demo"):
    return Experiment.of(kind, 0, TWELVE_WEEKS, stations=6)


@cache
def fully_run():
    return experiment().sold()


def statuses(result):
    return by_station(result.results)["status"]


def toy_plan(seed, stations, fortnights):
    """One booking day, and arms of 95 and 105."""
    days = np.arange(14_000, 14_000 + 14 * fortnights)
    index = pd.MultiIndex.from_product(
        [stations, as_dates(days)], names=["station", "departure_date"]
    )
    fares = 100.0 + 5 * arms(seed, stations, days).ravel()
    plan = pd.DataFrame({"booking_day": 1, "test_fare": fares, "planned_in": "2008-01"}, index)
    return plan.reset_index()


@pytest.mark.parametrize("kind", ["flat_fares", "hidden_demand"])
def test_the_true_elasticity_is_found_as_precisely_and_cheaply_as_promised(kind):
    covered, errors, margins, costs = [], [], [], []
    for seed in range(5):
        run = Experiment.of(kind, seed, stations=8)
        results = run.analyse(run.sold()).results
        stations, overall, promise = by_station(results), pooled(results), pooled(run.plan.summary)
        each, truth = run.true_elasticities(stations.index)
        covered += list(each.between(stations["elasticity_low"], stations["elasticity_high"]))
        errors.append(overall["elasticity"] - truth)
        margins.append((overall["elasticity_high"] - overall["elasticity"]) / promise["precision"])
        costs.append(run.true_costs_pct()[0] - promise["expected_cost_pct"])
    assert np.mean(covered) >= 0.8
    assert abs(np.mean(errors)) < 0.2
    assert 0.8 < np.mean(margins) < 1.25
    assert abs(np.mean(costs)) < 0.15


def test_intervals_cover_nine_times_in_ten_under_shared_shocks_and_selective_application():
    """The operator overrules the plan on busy dates, which would fool a regression on fares."""
    covered, errors = [], []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        plan = toy_plan(seed, list("ABCDEF"), 6)
        shock = np.tile(rng.normal(0, 0.2, 84), 6) + rng.normal(0, 0.05, len(plan))
        fare = np.where(shock > 0.2, 110, plan["test_fare"])
        bookings = rng.poisson(400 * np.exp(shock) * (fare / 100) ** -1.3)
        results = analyse_price_test(plan, plan.assign(mean_fare=fare, bookings=bookings)).results
        stations = by_station(results).query("status == 'applied'")
        covered += list((stations["elasticity_low"] < -1.3) & (stations["elasticity_high"] > -1.3))
        errors.append(pooled(results)["elasticity"] + 1.3)
    assert len(covered) > 850
    assert 0.87 < np.mean(covered) < 0.95
    assert abs(np.mean(errors)) < 0.04


def test_one_station_gives_the_paired_regression_of_statsmodels():
    plan = toy_plan(0, ["A"], 6)
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(plan))
    sold = plan.assign(mean_fare=plan["test_fare"], bookings=1e8 * noise / plan["test_fare"])
    pairs = pd.get_dummies(np.arange(84) // 14 * 7 + np.arange(84) % 7, dtype=float)
    design = np.column_stack([np.log(sold["test_fare"]), pairs])
    fit = sm.OLS(np.log(sold["bookings"]).to_numpy(), design).fit()
    row = pooled(analyse_price_test(plan, sold).results)
    assert row[["elasticity", "std_error"]].tolist() == pytest.approx(
        [fit.params[0], fit.bse[0]], abs=0.01
    )


@pytest.mark.parametrize("kind", ["flat_fares", "reactive", "unmarked_discounts"])
def test_a_test_that_nobody_ran_is_reported_and_gives_no_evidence(kind):
    result = experiment(kind).analyse(experiment(kind).sold(applied=False))
    assert set(result.results["status"]) == {"not_applied"}
    assert result.results["elasticity"].isna().all()
    assert result.changes.empty


def test_a_general_fare_rise_in_mid_fortnight_is_never_taken_for_the_test():
    """One seed in 128 puts every high arm in the week after the rise."""
    lucky = next(s for s in range(999) if (toy_plan(s, ["A"], 1)["test_fare"][:7] == 95).all())
    plan = toy_plan(lucky, ["A"], 1)
    sold = plan.assign(mean_fare=np.repeat([95.0, 105.0], 7), bookings=100)
    assert analyse_price_test(plan, sold).changes.empty


@pytest.mark.parametrize("chosen", [["NYP"], ["PHL", "MET", "STM"]])
def test_only_the_stations_that_ran_it_give_evidence(chosen):
    run = experiment()
    result = run.analyse(run.sold(run.plan.fares["station"].isin(chosen)))
    assert set(result.changes["station"]) == set(chosen)
    assert set(statuses(result).drop(chosen)) == {"not_applied"}
    assert f"pools {len(chosen)} of 6" in pooled(result.results)["note"]


def test_a_test_run_on_some_dates_is_scaled_up_by_the_share_applied():
    run = experiment("flat_fares")
    row = pooled(run.analyse(run.sold(run.some_dates(0.6))).results)
    assert row["share_applied"] == pytest.approx(0.6, abs=0.08)
    assert (
        row["elasticity_low"]
        < run.true_elasticities(list(run.market.stations))[1]
        < row["elasticity_high"]
    )


def test_weeks_after_the_test_was_stopped_are_left_out():
    run = experiment()
    result = run.analyse(run.sold(run.plan.fares["departure_date"] < "2009-06-15"))
    assert set(result.results["dates"]) == {28}
    assert set(result.results["last_date"]) == {pd.Timestamp("2009-06-14")}
    assert result.changes["departure_date"].max() == pd.Timestamp("2009-06-14")


def test_evidence_accumulates_over_months():
    sold = fully_run()
    may, august = (
        pooled(experiment().analyse(sold[sold["departure_date"] < end]).results)
        for end in ("2009-06-01", "2009-09-01")
    )
    assert (may["dates"], august["dates"]) == (14, 84)
    assert august["std_error"] < 0.7 * may["std_error"]


def test_a_pair_waits_for_its_second_date():
    """The data end ten days into the fourth fortnight, so three of its pairs are whole."""
    result = experiment().analyse(fully_run().query("departure_date < '2009-07-09'"))
    assert pooled(result.results)["dates"] == 42 + 6
    assert result.changes["departure_date"].nunique() == 42 + 10


def test_overlapping_plans_and_row_order_change_next_to_nothing():
    run = experiment()
    plans = pd.concat(
        [
            run.plan.fares.assign(planned_in="2009-03"),
            plan_for(run.market, "2009-04", TWELVE_WEEKS).fares.assign(planned_in="2009-04"),
        ]
    )
    sold = fully_run().query("departure_date < '2009-08-10'")
    shuffled = (frame.sample(frac=1, random_state=0) for frame in (plans, sold))
    both, one = analyse_price_test(*shuffled), run.analyse(sold)
    columns = ["station", "elasticity", "std_error"]
    pd.testing.assert_frame_equal(both.results[columns], one.results[columns], atol=0.01)


def test_changes_are_the_arms_and_all_of_them_were_drawn_by_lot():
    result = experiment().analyse(fully_run())
    both = result.changes.merge(experiment().plan.fares)
    assert len(both) == len(experiment().plan.fares)
    wanted = np.where(both["arm"] == "high", 1, -1) * np.log(1.05)
    assert both["log_change"].to_numpy() == pytest.approx(wanted, abs=0.003)
    assert both["random_change"].to_numpy() == pytest.approx(wanted, abs=0.003)
    for frame, schema in (
        (result.results, tables.PRICE_TEST_RESULT),
        (result.changes, FARE_CHANGES),
    ):
        assert len(pa.Table.from_pandas(frame, schema)) == len(frame)


def test_no_sales_and_no_plans_are_stated_results():
    run = experiment()
    assert set(statuses(run.analyse(fully_run().iloc[:0]))) == {"waiting"}
    assert statuses(run.analyse(fully_run().query("station != 'MET'")))["MET"] == "unconfirmed"
    no_plans = run.plan.fares.iloc[:0].assign(planned_in="2009-03")
    assert analyse_price_test(no_plans, fully_run()).results.empty
