import shutil
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rm_pipeline.errors import InputError
from rm_pipeline.storage.partitions import station_key
from rm_pipeline.storage.store import FORMAT_VERSION, Store
from tests.support import ROOT, run_steps, summary, table, write_extract


@given(st.text(min_size=1, max_size=16) | st.sampled_from(["..", "a...b", "NULL", "%41"]))
def test_a_key_gives_the_name_back_and_holds_no_harmful_sign(name):
    key = station_key(name)
    assert unquote(key) == name
    assert not set(key) & set("/\\|,[]*?:=<>\"'\n\0")
    assert ".." not in key


def test_long_names_stay_apart_and_fit_a_folder():
    keys = {station_key("é/" * 200 + end) for end in "ab"}
    assert len(keys) == 2
    assert all(len(key.encode()) <= 200 for key in keys)


def test_the_folder_is_stamped_and_a_newer_one_is_refused_untouched(tmp_path):
    with Store(tmp_path).lock():
        assert f'"format_version": {FORMAT_VERSION}' in (tmp_path / "format.json").read_text()
    (tmp_path / "format.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"), Store(tmp_path).lock():
        pass
    assert "99" in (tmp_path / "format.json").read_text()


def test_only_the_outermost_lock_clears_what_a_killed_run_left(tmp_path):
    store = Store(tmp_path)
    store.scratch.mkdir(parents=True)
    (store.scratch / "left").touch()
    with store.lock(), store.staging() as staging, Store(tmp_path).lock():
        assert list(store.scratch.iterdir()) == [staging]


def test_a_stored_folder_of_format_1_opens_whole_without_its_extracts(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "out")
    april = [("", "WAS", "NYP", "business", "2009-04-01", "2009-04-20", 100)]
    run_steps([write_extract(tmp_path / "april.csv", april)], out)
    march = table(out, "reservations").query("month == '2009-03'").groupby("station").fare.sum()
    assert march.to_dict() == {"BOS": 408, "NYP": 1121.5, "PHL": 368}
    assert summary(out, "2009-03")["rows"]["removed"]["superseded"] == 2
