import re

import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings, load_settings
from rm_pipeline.settings.loading import setting_names
from tests.support import ROOT


def load(tmp_path, text):
    (tmp_path / "settings.toml").write_text(text, encoding="utf-8")
    return load_settings(tmp_path / "settings.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn = 40", "horizn is not a setting. Did you mean horizon?"),
        ("max_step = 4", "Did you mean fares.max_step?"),
        ("[fares]\nload_factr = 1", "Did you mean fares.load_factor?"),
        ("[stations.NYP]\ncapcity = 1", "Did you mean stations.<name>.capacity?"),
        ("[fares]\nload_factor = 80", "fares.load_factor: .* but is 80"),
        ("[fares]\nmax_step = nan", "fares.max_step"),
        ("[fares]\nfloor = 9\nceiling = 8", r"floor \(9\) is above ceiling"),
        (
            "[demand]\nperiods = [[1, 10], [12, 31]]",
            "demand.periods must cover booking days 1 to 31",
        ),
        ("[operations]\ntimezone = 'Mars'", "operations.timezone: 'Mars' is no time zone"),
        ("horizon = ", "not valid TOML"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("horizon", "periods"),
    [
        (31, ((1, 11), (12, 20), (21, 25), (26, 29), (30, 30), (31, 31))),
        (60, ((1, 40), (41, 49), (50, 54), (55, 58), (59, 59), (60, 60))),
        (6, ((1, 4), (5, 5), (6, 6))),
    ],
)
def test_the_papers_periods_count_back_from_departure(horizon, periods):
    assert Settings(horizon=horizon).choice_periods == periods


def test_paths_start_at_the_file(tmp_path):
    settings = load(tmp_path, "outside_facts = 'f.csv'\n[operations]\nextracts = ['in']")
    assert settings.outside_facts == tmp_path / "f.csv"
    assert settings.operations.extracts == (tmp_path / "in",)


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    names = [name for name in setting_names(Settings) if not name.startswith("extract.columns.")]
    listed = re.findall(r"^\| `(\w+)`|^## `\[(\w+)", manual, re.MULTILINE)
    assert {name.rsplit(".", 1)[-1] for name in names} == {a or b for a, b in listed}
