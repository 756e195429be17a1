"""The estimator recovers a known response, whichever cause of error is present."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.settings import Settings
from testbed.study import MONTH, estimate, estimated
from testbed.toy_market import Toy


def width(study):
    return (study.overall["elasticity_high"] - study.overall["elasticity_low"]).mean()


@pytest.mark.parametrize("elasticity", [-0.5, -1.0, -1.8])
def test_recovers_the_elasticity_and_todays_curve(elasticity):
    toy = Toy(elasticity=elasticity)
    study = estimated(toy)
    assert study.overall["elasticity"].mean() == pytest.approx(elasticity, abs=0.15)
    response = study.responses["S0"]
    assert response.curve("current_fare").mean(axis=0) == pytest.approx(toy.usual_fares, rel=0.04)
    weekly = [one.curve("expected_bookings").sum() for one in study.responses.values()]
    assert np.mean(weekly) == pytest.approx(7 * toy.bookings, rel=0.025)
    sold = toy.tables()["sales_cells"].groupby("station")["bookings"].sum()
    assert weekly == pytest.approx(sold.to_numpy() * 7 / 31, rel=0.015)
    assert list(response.price_response["period"][:2]) == ["all", "1-11"]


def test_station_intervals_cover_the_truth():
    rows = pd.concat(estimated(Toy(elasticity=-1.4, seed=seed)).overall for seed in range(6))
    assert ((rows["elasticity_low"] < -1.4) & (rows["elasticity_high"] > -1.4)).mean() >= 0.8


def test_empty_cells_count_so_thin_demand_is_not_inflated():
    toy = Toy(bookings=8, stations=60, day_noise=0.12, date_noise=0.12)
    study = estimated(toy)
    sold = np.mean([one.curve("expected_bookings").sum() / 7 for one in study.responses.values()])
    assert sold == pytest.approx(toy.bookings, rel=0.05)
    assert study.overall["elasticity"].mean() == pytest.approx(toy.elasticity, abs=0.25)


def test_movers_are_not_counted_as_lost():
    rows = estimated(Toy(elasticity=-0.7, movers=2.5)).overall
    assert rows["elasticity"].mean() == pytest.approx(-0.7, abs=0.2)
    assert rows["moved"].mean() == pytest.approx(-2.5, abs=0.45)


def test_a_fare_that_only_climbs_with_the_booking_curve_measures_nothing():
    rows = estimated(Toy(date_noise=0, day_noise=0)).overall
    assert not rows["identified"].any()
    assert rows["elasticity"].isna().all()


def test_fares_that_follow_hidden_demand_are_detected():
    rows = estimated(Toy(shock=0.2, foresight=0.4, date_noise=0.02, day_noise=0.08)).overall
    assert rows["findings"].str.contains("does not show").all()
    assert ((rows["elasticity_low"] < -1.6) & (rows["elasticity_high"] > -1.6)).all()
    assert rows["elasticity"].mean() < -1.1


@pytest.mark.parametrize("days", [(0, 24), (24, 31)], ids=["early", "late"])
def test_so_are_fares_that_follow_the_demand_of_part_of_the_sale(days):
    toy = Toy(elasticity=-1.3, shock=0.2, foresight=0.3, shocked=days, date_noise=0.05, stations=12)
    rows = estimated(toy).overall
    assert rows["findings"].str.contains("does not show").all()
    assert rows["elasticity_low"].mean() < toy.elasticity < rows["elasticity_high"].mean()


def test_a_reaction_to_bookings_on_hand_is_detected_and_removed():
    toy = Toy(shock=0.15, reaction=0.35, stations=12)
    rows = estimated(toy).overall
    assert rows["findings"].str.contains("bookings on hand").all()
    assert rows["elasticity"].mean() == pytest.approx(toy.elasticity, abs=0.3)
    assert not estimated(replace(toy, reaction=0)).overall["findings"].str.contains("on hand").any()


def test_so_is_a_reaction_to_the_last_few_days():
    toy = Toy(elasticity=-1.3, shock=0.15, reaction=0.4, watched=4, stations=12, date_noise=0.05)
    rows = estimated(toy).overall
    assert rows["elasticity"].mean() == pytest.approx(toy.elasticity, abs=0.3)


def test_passengers_who_move_do_not_pass_for_a_reaction():
    assert not estimated(Toy(movers=3)).overall["findings"].str.contains("on hand").any()


def test_a_reaction_alone_is_no_evidence():
    rows = estimated(Toy(shock=0.15, reaction=0.35, date_noise=0, day_noise=0)).overall
    assert not rows["identified"].any()


def test_unmarked_discounts_do_not_attenuate_the_response():
    rows = estimated(Toy(discounted=0.4, stations=12)).overall
    assert (rows["elasticity"] + rows["moved"]).mean() == pytest.approx(-1.6, abs=0.25)


@pytest.mark.parametrize(
    "mix", [{}, {"campaigns": 0.15}, {"campaigns": 0.15, "shows_plan": True}], ids=str
)
def test_discounts_alone_are_not_taken_for_price_changes(mix):
    rows = estimated(Toy(date_noise=0, day_noise=0, discounted=0.3, **mix)).overall
    assert not rows["identified"].any()


def test_a_long_history_does_not_add_up_chance_into_price_changes():
    months = pd.period_range("2008-04", MONTH, freq="M").astype(str)
    toy = Toy(date_noise=0, day_noise=0, discounted=0.35, bookings=30, stations=2)
    cells = pd.concat(
        replace(toy, month=month, seed=seed).tables()["sales_cells"]
        for seed, month in enumerate(months)
    )
    rows = estimate(cells, Settings(recommended={"history_months": 11})).overall
    assert rows["identified_by"].str.contains("did not move").all()


@pytest.mark.parametrize(("shows_plan", "level"), [(True, 1.0), (False, 0.91)])
def test_the_posted_fare_is_the_commonest_plans_or_else_the_mean_paid(shows_plan, level):
    toy = Toy(discounted=0.3, shows_plan=shows_plan, date_noise=0.02)
    response = estimated(toy).responses["S0"]
    posted = response.curve("current_fare") / toy.usual_fares
    assert posted.mean() == pytest.approx(level, abs=0.012)
    assert (posted * response.curve("paid_share")).mean() == pytest.approx(0.91, abs=0.012)


def test_an_outside_fact_removes_the_bias_that_it_explains():
    toy = Toy(shock=0.2, foresight=0.4, date_noise=0.06, day_noise=0.01)
    index = pd.MultiIndex.from_product([[f"S{n}" for n in range(6)], toy.dates])
    facts = index.to_frame(index=False, name=["station", "date"]).assign(
        event=toy.shocks.ravel(), constant=1.0, unknown=np.nan
    )
    facts.loc[::40, "event"] = np.nan
    with_facts, without = estimated(toy, facts=facts), estimated(toy)
    assert with_facts.overall["elasticity"].mean() == pytest.approx(-1.6, abs=0.3)
    assert with_facts.overall["findings"].str.endswith("controlled for: event.").all()
    assert not without.overall["findings"].str.contains("controlled for").any()
    assert not abs(without.overall["elasticity"].mean() + 1.6) < 0.3


def test_a_fact_without_a_station_holds_for_all():
    dates = Toy().dates
    facts = pd.DataFrame({"date": dates.date, "station": None, "holiday": 1.0 * (dates.day == 9)})
    assert estimated(Toy(), facts=facts).overall["findings"].str.contains("holiday").all()


def test_earlier_months_sharpen_the_estimate_and_later_ones_are_ignored():
    months = ["2009-01", "2009-02", MONTH, "2009-04"]
    cells = [
        Toy(month=month, seed=seed, stations=3, bookings=60).tables()["sales_cells"]
        for seed, month in enumerate(months)
    ]
    alone = estimate(cells[2])
    assert width(estimate(pd.concat(cells))) < 0.85 * width(alone)
    pd.testing.assert_frame_equal(estimate(pd.concat(cells[2:])).overall, alone.overall)
    no_history = Settings(recommended={"history_months": 0})
    pd.testing.assert_frame_equal(estimate(pd.concat(cells), no_history).overall, alone.overall)


@pytest.mark.parametrize("gap", ["ends early", "starts late", "a date is missing"])
def test_what_the_extracts_do_not_cover_is_not_a_zero(gap):
    cells = Toy().tables()["sales_cells"]
    booked = cells["departure_date"] - pd.to_timedelta(31 - cells["booking_day"], unit="D")
    kept = {
        "ends early": booked <= "2009-03-20",
        "starts late": booked >= "2009-02-24",
        "a date is missing": cells["departure_date"] != "2009-03-10",
    }[gap]
    study = estimate(cells[kept], last_reservation=booked[kept].max())
    sold = np.mean([one.curve("expected_bookings") for one in study.responses.values()], axis=0)
    assert sold.sum(axis=1) == pytest.approx(200, rel=0.07)
    assert sold[:, :10].sum() == pytest.approx(7 * Toy().usual_bookings[:10].sum(), rel=0.08)
    assert not study.overall["findings"].str.contains("sold out").any()


@pytest.mark.parametrize("horizon", [2, 7, 120])
def test_any_horizon(horizon):
    toy = Toy(horizon=horizon)
    study = estimated(toy, Settings(horizon=horizon))
    assert len(study.responses["S0"].demand_curve) == 7 * horizon
    assert study.overall["elasticity"].mean() == pytest.approx(-1.6, abs=0.25)


def test_the_order_of_the_rows_does_not_matter():
    cells = Toy(stations=2, discounted=0.2, shows_plan=True).tables()["sales_cells"]
    first, second = (estimate(rows).responses["S1"] for rows in (cells, cells[::-1]))
    for name, frame in first.to_frames().items():
        pd.testing.assert_frame_equal(frame, second.to_frames()[name], check_exact=True)
