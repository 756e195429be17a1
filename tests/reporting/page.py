"""Read a month's page as text, and work its figures out again from the file beside it."""

import html
import re

import pandas as pd
import pytest

from tests.support import table


def markup_of(out, month, part):
    """The element with this id. It must not hold another of its own tag."""
    page = (out / f"reports/{month}/index.html").read_text(encoding="utf-8")
    found = re.search(rf'<(\w+) id="{part}"[^>]*>(.*?)</\1>', page, re.DOTALL)
    return found[2] if found else ""


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).replace("−", "-").split())


def text_of(out, month, part):
    return plain(markup_of(out, month, part))


def rows_of(out, month, part):
    """The cells of each row of a section's table, by the row's heading without its flags."""
    markup = re.sub(r'<span class="chip.*?</span>', "", markup_of(out, month, part))
    rows = re.findall(r"<tr[^>]*>(.*?)</tr>", markup, re.DOTALL)[1:]
    cells = (map(plain, re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.DOTALL)) for row in rows)
    return {heading: rest for heading, *rest in cells}


def figures(text):
    return [float(re.sub("[$,]", "", each)) for each in re.findall(r"[+-]?\$?\d[\d,]*\.?\d*", text)]


def file_of(out, month):
    """`to_post.csv`, with each fare's change and its weekday's decision."""
    rows = pd.read_csv(out / f"reports/{month}/to_post.csv", parse_dates=["departure_date"])
    decisions = table(out, "fare_summary").query("month == @month and method == 'recommended'")
    curve = table(out, "demand_curve").query("month == @month")
    curve = curve.assign(takings=curve.eval("expected_bookings * current_fare * paid_share"))
    rows = rows.merge(decisions[["station", "weekday", "decision"]])
    rows = rows.merge(curve[["station", "weekday", "booking_day", "takings"]])
    # A sale that only steps back to the operator's fares has no chance of the control group.
    ours = rows.fare.notna() & rows.control_pct.notna()
    return rows.assign(change=100 * (rows.fare / rows.usual_fare - 1), ours=ours)


def departures(rows):
    return len(rows.drop_duplicates(["station", "departure_date"]))


def spelt(day, pattern="%d %B %Y"):
    return day.strftime(pattern).lstrip("0")


def span(rows):
    return f"{rows.change.min():+z.0f}% to {rows.change.max():+z.0f}%"


def assert_page_is_true_of_the_file(out, month):
    rows, plans = file_of(out, month), table(out, "to_post_summary").query("month == @month")
    _assert_the_top(out, month, rows, plans)
    _assert_the_stations(out, month, rows, plans)
    _assert_the_dates(out, month, rows)
    _assert_the_moves(out, month, rows)
    for width in plans.explore_pct[plans.explore_pct > 0].agg(["min", "max"]).dropna():
        assert f"±{width:.1f}%" in text_of(out, month, "exploration")


def _assert_the_top(out, month, rows, plans):
    top, ours = text_of(out, month, "first"), rows[rows.ours]
    first_sale = (rows.departure_date - pd.to_timedelta(rows.days_before_departure, "D")).min()
    assert f"Load to_post.csv on {spelt(first_sale)}" in top
    if ours.empty:
        assert "No gain is claimed" in top
        assert not plans.expected_gain.any()
        return
    first, last = (spelt(day) for day in ours.departure_date.agg(["min", "max"]))
    assert f"{rows.fare.count():,} fares, and prices departures from {first} to {last}" in top
    net, net_pct = figures(text_of(out, month, "expected"))[:2]
    assert net == pytest.approx(plans.expected_gain.sum(), rel=0.05, abs=0.5)
    assert net_pct == pytest.approx(100 * plans.expected_gain.sum() / plans.revenue.sum(), abs=0.05)

    start = pd.Timestamp(re.search(r"starts with the departures of (\d+ \w+ \d+)", top)[1])
    begins = ours.groupby("station").departure_date.min()
    revenue = plans.set_index("station").revenue[begins.index]
    assert revenue[begins < start].sum() < revenue.sum() / 2 <= revenue[begins <= start].sum()
    late = len(plans) - (begins.dt.to_period("M") == first_sale.to_period("M")).sum()
    assert (f"none of our fares at {late} of {len(plans)}" in top) == (late > 0)

    losing = plans[plans.expected_gain < -0.5].nsmallest(8, "expected_gain")
    assert ("Expected to lose" in top) == (not losing.empty)
    for plan in losing.itertuples():
        assert f"{plan.station} -${-plan.expected_gain:,.0f}" in top


def _assert_the_stations(out, month, rows, plans):
    shown = rows_of(out, month, "answer")
    shown = {name: cells for name, cells in shown.items() if cells != ["No row in the file"]}
    assert set(shown) == {"All stations", *plans.station}
    for name, (net, gross, exploring, control, first, change) in shown.items():
        every = name == "All stations"
        own, plan = (each[every | (each.station == name)] for each in (rows, plans))
        gain, costs = plan.expected_gain.sum(), plan[["exploration_cost", "control_cost"]].sum()
        assert figures(f"{net.split()[0]} {gross} {exploring} {control}") == pytest.approx(
            [gain, gain + costs.sum(), *-costs], abs=0.51
        )
        assert figures(net)[1] == pytest.approx(100 * gain / plan.revenue.sum(), abs=0.0051)
        ours, priced = own[own.ours], own.dropna(subset="fare")
        assert first == (spelt(ours.departure_date.min(), "%d %b") if len(ours) else "–")
        if len(priced):
            mean = priced.change @ priced.takings / priced.takings.sum()
            assert figures(change)[0] == pytest.approx(mean, abs=0.15)
            assert change.endswith(span(priced))


def _assert_the_dates(out, month, rows):
    shown, months = rows_of(out, month, "dates"), rows.groupby(rows.departure_date.dt.month)
    for (heading, cells), (_, own) in zip(shown.items(), months, strict=True):
        ours = own[own.ours]
        assert heading.endswith(spelt(own.departure_date.max()))
        assert figures(cells[1]) == [ours.station.nunique(), rows.station.nunique()]
        assert figures(cells[2]) == [departures(ours), departures(own)]
        assert len(ours) or cells[0] == "$0"
    left_alone = departures(rows) - departures(rows[rows.ours])
    counts = re.findall(r"<b>([\d,]+)</b>", markup_of(out, month, "left-alone"))
    assert sum(figures(" ".join(counts))) == left_alone


def _assert_the_moves(out, month, rows):
    moved, held = text_of(out, month, "moved"), text_of(out, month, "held")
    changed = rows[rows.change.abs() > 0]
    if rows.fare.count():
        assert figures(moved)[:2] == [rows.fare.count(), len(changed)]
        assert span(rows) in moved
    on_held_days = rows[rows.ours & (rows.decision != "adopt")]
    count = (on_held_days.change != 0).sum()
    assert (f"changes {count:,} fares, by {span(on_held_days)}" in held) == (count > 0)
    if rows.ours.any():
        explored = departures(rows[rows.arm.isin(["low", "high"])])
        controls = departures(rows[rows.why_usual == "control"])
        assert (f"on {explored:,} dep" if explored else "None") in text_of(
            out, month, "exploration"
        )
        assert (f"{controls:,} dep" if controls else "None") in text_of(out, month, "control")
