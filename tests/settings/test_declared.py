import pickle
from datetime import date

import pytest

from rm_pipeline.errors import UndeclaredSettingError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.declared import Declared, as_tables

FROZEN = {"capacity": 5, "frozen_dates": ["2009-04-01", "2009-05-01"]}
SETTINGS = Settings(fares={"max_step": 2}, stations={"nyp": FROZEN, "BOS": FROZEN})
APRIL = date(2009, 4, 1), date(2009, 4, 30)
DECLARED = Declared(("horizon", "fares.max_step", "stations.frozen_dates"), ["NYP", "PHL"], APRIL)


def test_a_view_holds_what_is_declared_also_on_a_worker():
    view = pickle.loads(pickle.dumps(DECLARED.view(SETTINGS)))
    assert (view.horizon, view.fares.max_step) == (31, 2)
    assert [view.station(name).frozen_dates for name in ("NYP", "PHL")] == [APRIL[:1], ()]
    assert as_tables(DECLARED.entries(SETTINGS)) == {
        "horizon": 31,
        "fares": {"max_step": 2},
        "stations": {"NYP": {"frozen_dates": ["2009-04-01"]}},
    }


@pytest.mark.parametrize(
    "read",
    [
        lambda view: view.origin,
        lambda view: view.fares.floor,
        lambda view: view.choice_periods,
        lambda view: view.station("PHL").capacity,
        lambda view: view.station("BOS"),
        lambda view: getattr(view, "currency", "a default hides nothing"),
    ],
)
def test_nothing_else_can_be_read_not_even_a_default(read):
    with pytest.raises(UndeclaredSettingError):
        read(DECLARED.view(SETTINGS))
