"""Refunds and parties, from the files to the kept passengers."""

import random
from datetime import date, timedelta
from decimal import Decimal

import pandas as pd
import pytest

from rm_pipeline.settings import Settings
from tests.bookings.helpers import check
from tests.operator import Operator, bookings, kept
from tests.support import HEADER, run_steps, summary, table, write_extract

PARTIES = {"extract": {"fare_is": "per_party"}}


def row(
    fare, day=1, id_="A", passengers="", departure="2009-03-20", origin="WAS", fare_class="business"
):
    return id_, origin, "NYP", fare_class, f"2009-03-{day:02}", departure, fare, passengers


def write(folder, files):
    return [
        write_extract(folder / f"{n}.csv", rows, f"{HEADER},passengers")
        for n, rows in enumerate(files)
    ]


def totals(folder, *files, **settings):
    """Passengers, revenue and mean days ahead, to NYP. A sale to PHL is always kept."""
    other = [(*row(1, id_="other")[:2], "PHL", *row(1)[3:])]
    lines = check(*write(folder, [*files, other]), **PARTIES | settings)[0].splitlines()
    return next((line.split(",", 2)[2] for line in lines if ",NYP," in line), None)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([[row(-100, 5), row(100)]], None),
        ([[row(100), row("(30.00)", 5), row("20.00-", 6)]], "1,50.00,19.00"),
        ([[row(100), row(-30, 5)], [row(-70, 9)]], None),
        ([[row(-30, 5)], [row(100)]], "1,70.00,19.00"),
        ([[row(100)], [row(-30, 25)]], "1,70.00,19.00"),
        ([[row(100), row(-130, 5)]], None),
        # Instalments that repeat the booking's date, and a ledger that is sent twice.
        ([[row(100)], [row(-30)], [row(-20)]], "1,50.00,19.00"),
        ([[row(100), row(-30, 5)], [row(100), row(-30, 5), row(-20, 6)]], "1,50.00,19.00"),
        ([[row(100), row(-30, 5)], [row(100), row(5, id_="B")]], "2,75.00,19.00"),
        # A correction of the whole booking, and tickets that are issued anew.
        ([[row(100), row(-30, 5)], [row(90)]], "1,90.00,19.00"),
        ([[row(100), row(-100, 5), row(120, 5)]], "1,120.00,15.00"),
        ([[row(100)], [row(-100, 5), row(120, 5)]], "1,120.00,15.00"),
        ([[row(100)], [row(-100, 5), row(100, 5)]], "1,100.00,15.00"),
        ([[row(100)], [row(-100), row(120)]], "1,120.00,19.00"),
        ([[row(100)], [row(-60, 5), row(-40, 6)], [row(120, 9)]], "1,120.00,11.00"),
        # Several passengers under one reference.
        ([[row(100), row(100), row(60), row(-100, 5)]], "2,160.00,19.00"),
        ([[row(200, fare_class="first"), row(100), row(-30, 5)]], "1,70.00,19.00"),
        ([[row(300, passengers=3), row(-100, 5, passengers=1)]], "2,200.00,19.00"),
        ([[row(300, passengers=3), row(-80, 5, passengers=-1)]], "2,220.00,19.00"),
        ([[row(300, passengers=3), row(-80, 5, passengers=-3)]], "3,220.00,19.00"),
        ([[row(300, passengers=3), row(-100, 5)]], "3,200.00,19.00"),
        # A reference that is used again, for another departure.
        (
            [[row(100), row(80, 2, departure="2009-03-22")], [row(-80, 9, departure="2009-03-22")]],
            "1,100.00,19.00",
        ),
    ],
)
def test_refunds_find_their_sales(tmp_path, files, expected):
    assert totals(tmp_path, *files) == expected


def test_the_codes_of_one_origin_are_one_trip(tmp_path):
    files = (
        [row(100), row(50, id_="B")],
        [row(-30, 5, origin="NCR"), row(60, id_="B", origin="ncr")],
    )
    assert totals(tmp_path, *files, origin=["WAS", "NCR"]) == "2,130.00,19.00"


def test_a_unit_price_is_multiplied_by_a_negative_count(tmp_path):
    rows = [row(100, passengers=3), row(100, 5, passengers=-1)]
    assert totals(tmp_path, rows, extract={"fare_is": "per_passenger"}) == "2,200.00,19.00"


def test_a_ledger_may_mark_its_refunds_by_a_word(tmp_path):
    rows = [(*row(100)[:-1], "SALE"), (*row(30, 5)[:-1], "REFUND")]
    path = write_extract(tmp_path / "a.csv", rows, f"{HEADER},type")
    columns = {"refund": {"column": "type", "values": ["refund"]}}
    assert check(path, extract={"columns": columns})[0].endswith("NYP,1,70.00,19.00\n")


def test_a_refund_that_finds_no_sale_is_counted_and_warned_of(tmp_path):
    printed, told = check(
        *write(tmp_path, [[row(100, id_=""), row(-100, id_=""), row(-5, id_="B")]])
    )
    assert printed.endswith("NYP,1,100.00,19.00\n")
    assert "1 kept, 2 unmatched_refund" in told
    assert "Warning: 2 refunds of 105.00" in told


@pytest.mark.parametrize("seed", range(4))
def test_any_ledger_gives_its_bookings_net_fares_and_accounts_for_every_row(tmp_path, seed):
    rng, files, truth = random.Random(seed), [[], [], []], {}
    for number in range(200):
        size, day = rng.choice([1, 1, 2, 7]), rng.randint(1, 9)
        left = fare = Decimal(rng.randint(1000, 90000)) / 100
        leaves = str(date(2009, 3, 25) + timedelta(rng.randrange(12)))
        rng.choice(files).append(row(fare, day, f"R{number}", size, leaves))
        for later in range(rng.choice([0, 0, 1, 3])):
            amount = rng.choice([left, (left / 3).quantize(Decimal("0.01"))])
            rng.choice(files).append(row(-amount, day + 7 * later + 1, f"R{number}", "", leaves))
            if not (left := left - amount):
                break
        truth |= {f"R{number}": (size, float(left), day)} if left else {}
    files = [rng.sample(rows, len(rows)) for rows in [*files, rng.choice(files)]]
    run_steps(
        write(tmp_path, files), tmp_path / "out", Settings(**PARTIES), until="daily_aggregates"
    )

    found = table(tmp_path / "out", "reservations").groupby("reservation_id")
    assert {
        id_: (len(rows), round(rows.fare.sum(), 6), rows.reservation_date.dt.day.max())
        for id_, rows in found
    } == truth
    accounts = table(tmp_path / "out", "row_accounting").groupby("outcome")[["rows", "fares"]].sum()
    assert accounts.rows.sum() == sum(map(len, files))
    assert accounts.rows["superseded"] == len(files[-1])
    assert accounts.fares.drop("superseded").sum() == pytest.approx(
        sum(net for _, net, _ in truth.values())
    )
    cells = table(tmp_path / "out", "cancellation_cells")
    assert cells[~cells.cancelled].bookings.sum() == sum(size for size, *_ in truth.values())


def test_a_file_of_refunds_adds_to_an_archived_month(tmp_path):
    operator, march = Operator(tmp_path), bookings().query("not cancelled and fare > 0")
    operator.deliver("march.csv", march)
    refunded = march.sample(frac=0.9, random_state=0)
    assert operator.deliver("a-refunds.csv", refunded.assign(fare=-refunded.fare)) == kept(
        march
    ) - kept(refunded)


@pytest.mark.parametrize("as_rows", [False, True])
def test_parties_of_four_have_the_standard_errors_of_one_passenger(tmp_path, as_rows):
    alone = bookings(scale=0.1)
    together = pd.concat([alone] * 4) if as_rows else alone.assign(passengers=4)
    settings = Settings(
        horizon=8,
        choice={"max_classes": 2, "starts": 1, "draws": 8},
        extract={"fare_is": "per_passenger"},
    )
    models = []
    for name, rows in ("alone", alone), ("together", together):
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
        run_steps([tmp_path / f"{name}.csv"], tmp_path / name, settings, until="choice_model")
        models.append(table(tmp_path / name, "choice_model").query("station == 'NYP'"))
    one, four = models
    assert four.observations.max() == 4 * one.observations.max()
    one, four = (model.query("model == 'mnl'") for model in models)
    for column in "estimate", "std_error", "robust_std_error", "bic":
        assert four[column].tolist() == pytest.approx(one[column].tolist(), rel=1e-4, nan_ok=True)
    assert models[0].components.tolist() == models[1].components.tolist()


def test_the_summary_counts_rows_and_passengers_apart(tmp_path):
    rows = [row(100, passengers=3), row(50, id_="B"), row(-50, 2, id_="B"), row(-1, id_="C")]
    run_steps(write(tmp_path, [rows]), tmp_path / "out", Settings(**PARTIES))
    found = summary(tmp_path / "out", "2009-03")
    assert (found["rows"]["raw"], found["rows"]["kept"], found["rows"]["passengers"]) == (4, 1, 3)
    assert found["rows"]["removed"] == {"cancelled": 1, "refund": 1, "unmatched_refund": 1}
    assert any("1 refund of 1.00" in warning for warning in found["warnings"])
    assert sorted(table(tmp_path / "out", "reservations").fare) == [33.3333, 33.3333, 33.3334]
