"""The timetable that sales show, where the truth is known and is not the same every week."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.common.days import as_date, as_dates
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.panels import Window, panels_of
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.inferred.calls import Working
from rm_pipeline.inventory.line import Capacity, Line
from rm_pipeline.inventory.tables import call_rows, run_rows
from rm_pipeline.inventory.trains import Train

TODAY, HORIZON = 14_056, 42
DAYS, ON_SALE = range(TODAY - 42, TODAY + HORIZON), range(TODAY, TODAY + HORIZON)
POINTS = pd.DataFrame(permutations("ABCDE", 2), columns=["origin", "destination"]).assign(fare=50)
LINE = Line(Geography.of_stops(list("ABCDE")), {"Standard": 500}, HORIZON).priced(POINTS)


def train(number, stops="ABCDE", hour=8, days=DAYS, size=10, lead=15, by_evening=False):
    """An hour a leg. Each trip has `size` passengers on an average date."""
    rng, parts = np.random.default_rng(int(number.strip("0.") or 0)), []
    days = np.array(days)
    level = size * np.array([1, 0.7, 0.8, 1, 1.5, 0.6, 1.3])[days % 7]
    for (first, origin), (_, destination) in combinations(enumerate(stops), 2):
        day, minute = np.repeat(days, rng.poisson(level)), int(60 * (hour + first))
        later = 0 if by_evening else minute // 1440
        parts.append(
            pd.DataFrame({"run": day, "departure_date": as_dates(day + later)}).assign(
                origin=origin, station=destination, departure_minute=minute % 1440,
                days_ahead=rng.exponential(lead, len(day)).astype(int),
            )
        )  # fmt: skip
    return pd.concat(parts, ignore_index=True).assign(
        train=number, fare=50.0, cancelled_days_ahead=np.nan, undated=False, passengers=1,
        fare_class="Standard", service_date=pd.NaT,
    )  # fmt: skip


def stray(number, origin, destination, day, **more):
    row = train(number, origin + destination, days=[day]).head(1)
    return row.assign(days_ahead=day - TODAY + 3, **more)


def found(*trains, **stated):
    """The trips and legs on sale, the warnings, and the inventory."""
    window = Window(DAYS, TODAY, DAYS.stop + 8, TODAY)
    panels = panels_of(pd.concat(trains, ignore_index=True), replace(LINE, **stated), window)
    panel = panels.by_class["Standard"]
    supply, rows = panel.supply, np.flatnonzero(panel.supply.on_sale(TODAY))
    trips = supply.names(rows).assign(
        run=supply.of_run("day")[rows], seats_left=supply.tightest(panel.room)[rows],
        sold_as=supply.numbers_at_boarding(rows),
    )  # fmt: skip
    legs = supply.legs.assign(
        train=supply.of_legs_run("number"), run=supply.of_legs_run("day"), booked=panel.on_hand
    )
    legs["name"] = LINE.geography.stops[legs.origin] + LINE.geography.stops[legs.destination]
    return trips, legs, " ".join(panels.notes), panels.inventory


def dates(trips, number):
    return sorted(set(trips.run[trips.train == number]))


def known(rows):
    return rows[
        rows.departure_date - pd.to_timedelta(rows.days_ahead, "D") < pd.Timestamp(as_date(TODAY))
    ]


@pytest.mark.parametrize("by_evening", [False, True])
def test_those_who_board_after_midnight_count_on_the_run_that_began_before(by_evening):
    rows = train("1", hour=22.5, by_evening=by_evening)
    trips, legs, notes, _ = found(rows, train("2"))
    last = legs[(legs.train == "1") & (legs.name == "DE")].set_index("run").booked
    true = known(rows).query("station == 'E'").groupby("run").size()
    assert last.to_dict() == true.reindex(last.index, fill_value=0).to_dict()
    late = trips.query("train == '1' and origin == 'D'")
    assert set((late.departure_date - late.service_date).dt.days) == {0 if by_evening else 1}
    assert late.departure_date.min() == pd.Timestamp(as_date(TODAY))
    assert not notes


def test_a_call_that_is_retimed_across_midnight_keeps_its_run():
    before, after = train("1", hour=20.9, days=DAYS[:50]), train("1", hour=21.1, days=DAYS[50:])
    trips, legs, notes, _ = found(before, after)
    last = legs[legs.name == "DE"].set_index("run").booked
    true = known(pd.concat([before, after])).query("station == 'E'").groupby("run").size()
    assert last[last > 0].to_dict() == true.to_dict()
    late = trips[(trips.origin == "D") & (trips.run < TODAY + 20)]
    assert ((late.departure_date > late.service_date) == (late.run >= DAYS[50])).all() and not notes


@pytest.mark.parametrize(
    "stated",
    [
        {"trains": {"1": Train(not_on=[as_date(TODAY + 2)])}},
        {"trains": {"1": Train(weekdays=[1, 2, 4, 5, 6, 7])}},
        {"capacity": [Capacity("1", TODAY + 2, 0)]},
    ],
)
def test_a_cancelled_train_is_not_priced_though_it_has_sold(stated):
    trips, _, notes, _ = found(train("1"), train("2", hour=12), **stated)
    assert TODAY + 2 not in dates(trips, "1") and TODAY + 3 in dates(trips, "1")
    assert f"does not run then: '1 on {as_date(TODAY + 2)}'" in notes


def test_a_dropped_stop_is_not_priced_and_its_passengers_keep_their_seats():
    rows = train("1")
    trips, legs, notes, inventory = found(rows, trains={"1": Train(stops=list("ABDE"))})
    assert "C" not in {*trips.origin, *trips.destination}
    assert "between stops that their train does not serve" in notes and "A to C" in notes
    over = known(rows).query("origin < 'D' and station > 'B' and run == @TODAY")
    assert legs.query("run == @TODAY and name == 'BD'").booked.item() == len(over)
    calls = call_rows(inventory).groupby("service_date").stop.sum()
    assert list(calls.unique()) == ["ABCDE", "ABDE"]


@pytest.mark.parametrize("others", [[], ["2"]])
@pytest.mark.parametrize("ends", ["AC", "CE", "DA"])
def test_one_stray_row_makes_no_call_and_no_run(ends, others):
    usual = [train("1", "ABDE"), *(train(number, hour=12) for number in others)]
    trips, _, notes, _ = found(*usual, stray("1", *ends, TODAY + 5, departure_minute=100))
    pd.testing.assert_frame_equal(
        *(t.drop(columns="seats_left") for t in (trips, found(*usual)[0]))
    )
    assert "1 passenger holds" in notes and str(as_date(TODAY + 5)) in notes


def test_one_stray_row_on_a_day_of_rest_or_under_an_unknown_number_makes_no_run():
    weekdays = train("1", days=[day for day in DAYS if day % 7 < 5])
    strays = stray("1", "A", "B", TODAY + 5), stray("9", "A", "B", TODAY + 1)
    trips, _, notes, _ = found(weekdays, train("2", hour=12), *strays)
    assert dates(trips, "1") == [day for day in ON_SALE if day % 7 < 5]
    assert not dates(trips, "9") and "2 passengers hold tickets for a train that does not" in notes


def test_a_relief_train_runs_on_its_date_and_no_other():
    trips, _, notes, _ = found(train("1"), train("7", hour=9, days=[TODAY + 4]))
    assert dates(trips, "7") == [TODAY + 4] and not notes


@pytest.mark.parametrize("change", [-10, 3, 20])
def test_new_numbers_from_a_date_end_the_old_ones(change):
    split = DAYS.index(TODAY + change)
    weekdays = [day for day in DAYS if day % 7 < 5]
    old = (
        train("1", days=DAYS[:split]),
        train("2", hour=12, days=[d for d in weekdays if d < DAYS[split]]),
    )
    new = (
        train("11", days=DAYS[split:]),
        train("12", hour=12, days=[d for d in weekdays if d >= DAYS[split]]),
    )
    trips, _, notes, _ = found(*old, *new)
    for rows in *old, *new:
        assert dates(trips, rows.train[0]) == sorted(set(rows.run) & set(ON_SALE))
    assert ("taken to run no more: '1' after" in notes) == (change > -7)


def test_also_called_makes_two_numbers_one_train_and_each_date_keeps_its_own():
    both = train("1", days=DAYS[:60]), train("11", days=DAYS[60:])
    trips, _, notes, inventory = found(*both, trains={"1": Train(also_called=["11"], seats=70 * 9)})
    assert (dates(trips, "1"), dates(trips, "11")) == (list(DAYS[42:60]), list(DAYS[60:]))
    assert {run.train for run in inventory.runs} == {"1"} and not notes
    assert set(run_rows(inventory).seats) == {630}


def test_a_train_that_books_late_is_not_taken_to_have_ended():
    trips, _, notes, _ = found(train("1", lead=40), train("2", hour=12, lead=2))
    assert dates(trips, "2") == list(ON_SALE) and not notes


def test_a_stop_that_is_served_only_at_weekends_is_offered_only_then():
    week, weekend = ([day for day in DAYS if (day % 7 < 5) == working] for working in (True, False))
    trips, *_ = found(train("1", "ABDE", days=week), train("1", days=weekend))
    assert set(trips.run[trips.origin == "C"] % 7) == {5, 6}


def test_a_call_that_only_sets_down_is_not_offered_for_boarding():
    express = train("1").query("origin != 'D'")
    trips, *_ = found(express, train("2", hour=12))
    assert set(trips.train[trips.origin == "D"]) == {"2"}
    assert set(trips.train[trips.destination == "D"]) == {"1", "2"}


def test_branches_have_only_the_legs_that_their_trains_run():
    trains = train("1", "ABCD"), train("2", "ABCE"), train("3", "DCE"), train("4", "ECBA")
    trips, legs, notes, _ = found(*trains)
    assert legs.groupby("train").name.unique().map(" ".join).to_dict() == {
        "1": "AB BC CD", "2": "AB BC CE", "3": "DC CE", "4": "EC CB BA",
    }  # fmt: skip
    assert len(trips) == HORIZON * (6 + 6 + 3 + 6) and not notes


def test_one_number_may_serve_both_directions():
    trips, legs, notes, _ = found(train("1", "ABC"), train("1", "CBA", hour=15))
    assert set(legs.name) == {"AB", "BC", "CB", "BA"} and len(trips) == 6 * HORIZON and not notes


def test_a_shorter_train_has_fewer_seats_on_its_dates_alone():
    rows, short = train("1"), [Capacity("01", TODAY + 1, 90), Capacity("1", TODAY + 400, 90)]
    trips, *_ = found(rows, capacity=short)
    booked = known(rows).query("origin == 'A'").groupby("run").size()
    left = trips.query("origin == 'A' and destination == 'B'").set_index("run").seats_left
    assert (left + booked).loc[TODAY : TODAY + 2].tolist() == [500, 90, 500]


def test_seats_for_a_run_that_does_not_exist_are_named():
    weekdays = train("1", days=[day for day in DAYS if day % 7 < 5])
    trips, _, notes, _ = found(weekdays, train("2"), capacity=[Capacity("1", TODAY + 5, 90)])
    assert TODAY + 5 not in dates(trips, "1") and f"lacks: '1 on {as_date(TODAY + 5)}'" in notes


def test_padded_numbers_are_one_train_unless_the_settings_keep_them_apart():
    padded = (
        train("007", days=DAYS[:50]),
        train("7", days=DAYS[50:60]),
        train("7.0", days=DAYS[60:]),
    )
    trips, _, notes, _ = found(*padded)
    assert dates(trips, "007") == list(ON_SALE) and "'007', '7', '7.0' as '007'" in notes
    trips, _, notes, _ = found(
        train("007"), train("7", hour=12), trains={"007": Train(), "7": Train()}
    )
    assert dates(trips, "007") == dates(trips, "7") == list(ON_SALE) and not notes


def test_a_column_of_ever_new_names_is_refused():
    rows = train("1", "AB")
    with pytest.raises(InputError, match="must hold a name that is the same from day to day"):
        found(rows.assign(train=rows.run.astype(str)))


def test_a_stop_that_is_dropped_or_added_from_a_date_is_offered_only_while_it_is_served():
    dropped = train("1", days=DAYS[:48]), train("1", "ABCD", days=DAYS[48:])
    added = train("2", "ACDE", hour=12, days=DAYS[:48]), train("2", hour=12, days=DAYS[48:])
    trips, _, notes, _ = found(*dropped, *added)
    assert dates(trips[trips.destination == "E"], "1") == list(DAYS[42:48])
    assert dates(trips[trips.origin == "B"], "2") == list(DAYS[48:])
    assert f"call there no more: '1' at E after {as_date(DAYS[47])}." in notes


def test_a_weekday_that_stops_selling_is_named():
    without_late_sundays = [day for day in DAYS if day < TODAY or day % 7 != 6]
    trips, _, notes, _ = found(train("1", days=without_late_sundays), train("2", hour=12))
    assert dates(trips, "1") == without_late_sundays[42:]
    assert f"'1' on Sun after {as_date(TODAY - 1)}" in notes


def test_a_thin_train_runs_on_the_dates_that_chance_left_empty():
    thin = train("1", "AB", size=1.2)
    assert known(thin).query("run >= @TODAY").run.nunique() < HORIZON / 2
    trips, _, notes, _ = found(thin, train("2", hour=12))
    assert dates(trips, "1") == list(ON_SALE) and not notes


def test_dates_that_are_all_alike_never_pass_for_the_evenings():
    """Chance then makes either date seem the better, which is no evidence."""
    rng, stops = np.random.default_rng(0), np.arange(3)
    for _ in range(100):
        day, origin = np.divmod(np.repeat(np.arange(60), rng.poisson([30, 9] * 30)), 2)
        sold = pd.DataFrame({"day": day, "origin": origin, "minute": 1380 - 1320 * origin}).assign(
            destination=2, days_ahead=0, passengers=1.0, service_day=np.nan
        )
        assert Working.of(stops, sold).days_later[1] == 1
