import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rm_pipeline.evidence.price_test.arm_fares import Exemption, arm_fares
from rm_pipeline.fares.rules import FareRules, Limits, Policy

CLIMBING = np.linspace(100, 140, 31)
FLAT = np.full(31, 100.0)


def arms_for(today, average=None, **station):
    return arm_fares(today, today if average is None else average, Policy(5), Limits(**station), 5)


def test_arms_lie_five_percent_either_side_and_move_inside_at_a_bound():
    arms = arms_for(CLIMBING)
    assert arms.high / arms.low == pytest.approx(1.05**2, abs=2e-4)
    assert (arms.low[15], arms.high[15]) == (114.29, 126)
    assert (arms.low[0], arms.high[-1]) == (100, 140)
    assert not arms.exemptions


def test_fares_that_never_moved_get_a_full_test():
    arms = arms_for(FLAT)
    assert arms.low == pytest.approx(95.24, abs=0.02)
    assert arms.high == pytest.approx(105, abs=0.02)
    assert arms.exemptions == {Exemption.NARROW}


def test_an_analysts_ceiling_is_never_crossed():
    arms = arms_for(FLAT, ceiling=100)
    assert arms.high.max() <= 100
    assert arms.high / arms.low == pytest.approx(1.05**2, abs=2e-4)


def test_fares_outside_the_bounds_go_no_further_out():
    arms = arms_for(CLIMBING + 20, average=CLIMBING)
    assert arms.high.max() == 160
    assert arms.exemptions == {Exemption.OUTSIDE}


@pytest.mark.parametrize(("jump", "exempt"), [(7, False), (-2, False), (40, True), (-30, True)])
def test_a_small_breach_of_the_step_is_mended_and_a_large_one_is_kept(jump, exempt):
    arms = arms_for(FLAT + jump * (np.arange(31) > 20), average=np.array([50.0, 200.0]))
    assert (Exemption.SHAPE in arms.exemptions) == exempt
    assert FareRules(50, 200, 5).allow(np.array([arms.low, arms.high])) != exempt


def test_a_coarse_ladder_gives_the_two_points_around_todays_fare():
    arms = arms_for(FLAT + 1, ladder=(80, 100, 120, 140))
    assert (set(arms.low), set(arms.high)) == ({100}, {120})


@given(
    first=st.floats(2, 500),
    rises=st.lists(st.floats(-0.02, 0.08), min_size=1, max_size=12),
    paid=st.floats(0.8, 1.1),
    floor=st.none() | st.floats(0.5, 1.2),
    ceiling=st.none() | st.floats(1.2, 2),
    rung=st.none() | st.floats(0.01, 0.2),
)
def test_every_rule_is_obeyed_or_named(first, rises, paid, floor, ceiling, rung):
    today = first * np.exp(np.cumsum([0, *rises]))
    floor, ceiling = floor and floor * first, ceiling and ceiling * first
    ladder = tuple(first * np.arange(0.4, 3, rung)) if rung else ()
    arms = arms_for(today, paid * today, floor=floor, ceiling=ceiling, ladder=ladder)
    both = np.array([arms.low, arms.high])
    assert (arms.low <= arms.high).all()
    if ladder and (arms.low == arms.high).all():
        return
    assert (floor or 0) - 1e-9 <= both.min() <= both.max() <= (ceiling or np.inf) + 1e-9
    assert not ladder or np.isin(both, ladder).all()
    rules = Policy(5, floor, ceiling).rules(paid * today)
    assert rules.allow(both) == (not arms.exemptions)
