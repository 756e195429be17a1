import pandas as pd
import pytest

from rm_pipeline.bookings.reading.outside_facts import read_outside_facts
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings


def facts(tmp_path, content, **extract):
    (tmp_path / "facts.csv").write_text(content, encoding="utf-8")
    return read_outside_facts(tmp_path / "facts.csv", Settings(extract=extract))


def test_numbers_answers_and_names_become_floats(tmp_path):
    content = (
        "Outside facts\n"
        "Departure Date;Destination;Air fare;holiday;event;load\n"
        "13.03.2009;NYP;1.234,50 €;yes;Marathon;80%\n"
        "02.04.2009;;;No;;0,00001\n"
    )
    expected = {
        "date": pd.to_datetime(["2009-03-13", "2009-04-02"]).as_unit("us"),
        "station": pd.Series(["NYP", None], dtype=object),
        "Air fare": [1234.5, None],
        "holiday": [1.0, 0.0],
        "event": [1.0, None],
        "load": [80, 0.00001],
    }
    pd.testing.assert_frame_equal(facts(tmp_path, content), pd.DataFrame(expected))


def test_the_settings_apply_only_where_the_file_is_in_doubt(tmp_path):
    extract = {"date_order": "dmy", "separator": ";", "sheet": "Bookings"}
    clear = facts(tmp_path, "date,x\n03/13/2009,1\n03/04/2009,1\n", **extract)
    doubtful = facts(tmp_path, "date,x\n03/04/2009,1\n", **extract)
    assert (list(clear["date"].dt.month), list(doubtful["date"].dt.month)) == ([3, 3], [4])
    assert list(clear["station"]) == [None, None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,x\n2009-03-13,1\n", "no column 'date'"),
        ("date,station\n2009-03-13,NYP\n", "no column of facts"),
        ("date,x,X\n2009-03-13,1,2\n", "two columns are named 'x'"),
        ("date,x\n", "empty"),
        ("date,x\n03/04/2009,1\n", "date order is ambiguous"),
        ("date,x\n2009-03-13,1\n2009-03-32,1\n", "line 3: date '2009-03-32'"),
        ("date,x\n2009-03-13,5\n2009-03-14,dear\n", "line 3: x 'dear' is not an amount"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"(?s)facts.csv.*{message}"):
        facts(tmp_path, content)
