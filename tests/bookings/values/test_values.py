from datetime import date
from decimal import Decimal

import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from tests.bookings.helpers import read, table


def fares(written, **extract):
    return read(table(";", fare=written), **extract).column("fare")


def test_amounts_that_speak_for_themselves():
    written = ["1234.5", "1,234.50", "1.234,50", "1 234,5", "1\u202f234,50", "1'234.50", "1234,5"]
    written += ["1.2345e3", "+1234.5", "€1234.50", "1234,50 EUR", "１２３４.５", "01234.50000"]
    assert fares(written) == [Decimal("1234.5")] * len(written)
    assert fares(["Rs.120", "₹1,23,456.50", "120,-", ".5"]) == [120, 123456.5, 120, 0.5]


def test_negative_amounts():
    assert fares(["-12.5", "(12.50)", "($12.50)", "$-12.5", "12.50-", "−12.5"]) == [-12.5] * 6


def test_sums_are_exact_and_unrounded_numbers_keep_four_decimals():
    assert sum(fares(["0.1"] * 10)) == 1
    assert fares(["123.456789", "99,999999", "0.30000000000000004"]) == [
        Decimal("123.4568"),
        100,
        Decimal("0.3"),
    ]


def test_what_is_no_amount_is_rejected():
    bad = ["12E345", "inf", "NaN", "#DIV/0!", "about 120", "1.2.3", "12,34,5", "1_000", "--5", "5%"]
    bad += ["120-130", "0x10", "99999999999999999999", "(5", "", "12 34", "5k"]
    result = read(table(fare=[*bad, "1"]), max_rejected_share=1)
    assert (result.column("fare"), len(result.rejected)) == ([1], len(bad))


def test_other_amounts_settle_a_mark_before_three_digits():
    assert fares(["1.234", "99,50"]) == [1234, 99.5]
    assert fares(["1.234", "99.50"]) == [Decimal("1.234"), 99.5]
    assert fares(["$1,234", "$99"]) == fares(["1.234 €", "99 €"]) == [1234, 99]
    assert read(table(",", fare=["1,234", "99"])).column("fare") == [1234, 99]


@pytest.mark.parametrize(
    "written", [["1.234", "99"], ["1,234"], ["1.234", "9.5", "9,5"], ["12.500"] * 200 + ["12.5"]]
)
def test_an_unsettled_mark_is_refused(written):
    with pytest.raises(InputError, match=r"decimal mark is ambiguous.*extract.decimal_mark"):
        fares(written)


def test_the_setting_settles_the_mark_and_rejects_the_other():
    result = read(table(fare=["1.234", "99", "98", "9.5"]), decimal_mark=",")
    assert result.column("fare") == [1234, 99, 98]
    assert result.reasons == {5: "fare '9.5' is not an amount with a decimal comma"}


def test_two_currencies_are_never_added_up():
    result = read(table(fare=["$10", "$20", "USD 30", "40", "€50"]))
    assert result.reasons == {6: "fare '€50' is in another currency than the file's '$'"}
    result = read(table(currency=["EUR", "eur", "", "CHF"]))
    assert result.reasons == {5: "currency 'CHF' is in another currency than the file's 'EUR'"}


def test_yes_and_no():
    yes = ["1", "1.0", "-1", "Y", "yes.", "TRUE", "t", "x", "Ja", "oui", "Cancelled", " CANCELED "]
    no = ["0", "0,0", "n", "No", "FALSE", "nein", "", "NULL", "-", "not cancelled", "Confirmed"]
    result = read(table(cancelled=[*yes, *no, "maybe", "2"]))
    assert result.column("cancelled") == [True] * len(yes) + [False] * len(no)
    assert [why.split()[1] for why in result.reasons.values()] == ["'maybe'", "'2'"]


def test_a_cancellation_date_is_kept_only_on_cancelled_rows():
    dates = ["2009-03-09", "2009-03-09", "rubbish", "9999-12-31"]
    result = read(table(cancelled=["1", "0", "0", "1"], cancellation_date=dates))
    assert result.column("cancellation_date") == [date(2009, 3, 9), None, None, None]


def test_a_cancellation_date_alone_means_cancelled():
    result = read(table(cancellation_date=["2009-03-09", "", "0000-00-00", "1/1/1900"]))
    assert result.column("cancelled") == [True, False, False, False]
    assert "cancelled" in result.reading.columns
    assert read(table()).column("cancelled") == [None]


@pytest.mark.parametrize("column", ["destination", "reservation_id"])
def test_text_is_tidied_and_otherwise_kept(column):
    kept = ["NA", "None", "../x", "A|B, C", "=1+1", "<b>", "007", "1e5", "o'Hare", "39 ℃", "a\\"]
    tidied = {" nyp\xa0": "nyp", "Zu\u0308rich": "Zürich", "NYP\0": "NYP", "\x1b[1mX\x1b[0m": "X"}
    tidied['="007"'] = "007"
    assert read(table(**{column: [*kept, *tidied]})).column(column) == [*kept, *tidied.values()]


def test_null_is_no_id_and_no_station():
    result = read(table(reservation_id=["NULL", "", " ", "1"], destination=["A", "B", "C", "NULL"]))
    assert result.column("reservation_id") == [None] * 3
    assert result.reasons == {5: "destination 'NULL' is missing"}


def test_the_priced_class_is_recognised_through_punctuation_and_width():
    result = read(table(fare_class=["BUSINESS", "business.", "ｂｕｓｉｎｅｓｓ", "business+"]))
    assert result.column("fare_class") == ["BUSINESS", "business", "business", "business+"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Zürich", e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")],
        *[("São João", "cp1252"), ("Białystok", "cp1250"), ("Санкт-Петербург", "cp1251")],
        *[("東京テレポート", "cp932"), ("郑州西", "gbk")],
    ],
)
def test_encodings(name, encoding):
    assert read(table(destination=[name]).encode(encoding)).column("destination") == [name]


def test_an_accent_in_the_last_byte_is_not_a_cut():
    assert read(table(fare_plan=["é"]).strip().encode("cp1252")).column("fare_plan") == ["é"]


def test_utf8_and_windows_text_in_one_file():
    content = table(destination=["Zürich"] * 20_000 + ["Z?rich"]).encode().replace(b"?", b"\xfc")
    assert set(read(content).column("destination")) == {"Zürich"}


def test_a_doubtful_code_page_is_refused_only_where_it_matters():
    content = table(origin=["서울"]).encode("cp949")
    with pytest.raises(InputError, match=r"encoding is ambiguous.*서울.*extract.encoding"):
        read(content)
    assert read(content, encoding="cp949").column("origin") == ["서울"]
    assert read(content, Settings(origin="서울")).column("origin") == ["서울"]
    assert read(table(agent=["서울"]).encode("cp949")).reading.rows == 1
    with pytest.raises(InputError, match="not all utf-8"):
        read(content, encoding="UTF8")
