import gzip

import pytest

from rm_pipeline.errors import InputError
from tests.bookings.helpers import HEADER, LINE, read, table

BAD = LINE.replace("123.5", "free")


def text(*lines, end="\n"):
    return end.join(lines) + end


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_that_are_no_rows_are_skipped_and_counted(end):
    above = ["sep=,", "Bookings,,,,,,", "# Exported: 2009-04-01", "Origin,WAS", ""]
    between = ["", "  ", ",,,,,,", HEADER.upper(), "Bookings", "NYP Total,,,,,,123.5", "-----"]
    below = ["Grand total,,,,,,247", "(2 rows affected)", "Page 1 of 1", "For internal use only"]
    lines = [*above, HEADER, ",,,,,,USD", LINE, *between, LINE, BAD, *below]
    result = read(text(*lines, end=end))
    assert (result.reading.rows, result.reading.skipped) == (2, len(lines) - 4)
    assert list(result.reasons) == [lines.index(BAD) + 1]


def test_a_booking_is_never_mistaken_for_a_total_or_a_title():
    other_dialect = LINE.replace("NYP", "New York Penn").replace(",", ";")
    lines = [LINE, HEADER, LINE.replace("A1", "Total"), BAD.replace("A1", "Total"), other_dialect]
    result = read(text(*lines), max_rejected_share=1)
    assert (result.column("reservation_id"), list(result.reasons)) == (["Total"], [1, 4, 5])


def test_lines_are_physical_lines_across_quoted_line_breaks_and_blocks():
    rows = [LINE + ',"one\n""two"",\nthree"', "", LINE + ",x"] * 6_000
    result = read(text(HEADER + ',"long\nname"', *rows, BAD + ",x", "A2,WAS"))
    assert (result.reading.rows, list(result.reasons)) == (12_000, [30_003, 30_004])


@pytest.mark.parametrize("closer", ["web", 'web"', '"web"'])
def test_a_stray_quote_costs_one_row(closer):
    agents = ["web", '"web', "web", "web", closer, "web"]
    result = read(table(agent=agents))
    assert (result.reading.rows, result.reasons) == (5, {3: "has a quote that is never closed"})


def test_quotes_within_and_spaces_around_cells():
    stations = ['5" gauge', '"A" end', ' "B" ', '"C ""D"""', 'x"y"']
    expected = ['5" gauge', '"A" end', "B", 'C "D"', 'x"y"']
    for station, name in zip(stations, expected, strict=True):
        assert read(table(destination=[station])).column("destination") == [name]


def test_extra_fields_are_rejected_unless_they_are_empty():
    shifted = LINE.replace("123.5", "1,234.5") + ","
    result = read(
        text(HEADER + ",agent", *[LINE + ",web"] * 4, LINE + ",web,", LINE + ",a,b", shifted)
    )
    assert (result.reading.rows, list(result.reasons)) == (5, [7, 8])


def test_a_trailing_separator_on_the_header_or_the_rows():
    assert read(text(HEADER + ",", LINE, LINE)).reading.rows == 2
    result = read(text(HEADER, LINE + ",", LINE + ",", LINE + ",5", LINE))
    assert (result.reading.rows, list(result.reasons)) == (3, [4])


def test_a_file_may_leave_out_empty_cells_at_the_end_of_its_rows():
    result = read(text(HEADER + ",cancellation_date", LINE, LINE + ",2009-03-09", LINE))
    assert result.column("cancelled") == [False, True, False]


def test_a_second_table_with_other_columns_is_refused():
    swapped = HEADER.replace("origin,destination", "destination,origin")
    with pytest.raises(InputError, match="line 3 is a second header"):
        read(text(HEADER, LINE, swapped, LINE))


def test_an_unusual_separator():
    with pytest.raises(InputError, match=r"set extract.separator"):
        read(table("~"))
    assert read(table("~"), separator="~").rows == read("sep=~\n" + table("~")).rows != []


@pytest.mark.parametrize(
    "content",
    [
        text(HEADER, LINE) + LINE[:20],
        text(HEADER, LINE) + LINE[:-5],
        text(HEADER, LINE) + LINE[:-5] + '"123',
        text(HEADER, LINE) + "A",
        text(HEADER, LINE) + "\0" * 100,
        (text(HEADER, LINE) + "A2,Zü").encode()[:-1],
        text(HEADER, LINE).encode("utf-16")[:-1],
        gzip.compress(text(HEADER, LINE).encode())[:-12],
    ],
)
def test_a_truncated_file_is_refused_by_name(content):
    with pytest.raises(InputError, match=r"extract.csv: it is truncated"):
        read(content)


@pytest.mark.parametrize("last", [LINE, LINE + "\nTotal 2", LINE + "\n\x1a"])
def test_a_whole_file_needs_no_last_line_end(last):
    assert read(text(HEADER, LINE) + last).reading.rows == 2


@pytest.mark.parametrize(
    "content",
    ["", "\n \n", "\ufeff", HEADER, text(HEADER, ",,,,,,", "Total 0"), gzip.compress(b"")],
)
def test_an_empty_file_is_refused_by_name(content):
    with pytest.raises(InputError, match=r"extract.csv: it is empty"):
        read(content)


def test_the_rejected_share():
    def read_with(good, bad, **extract):
        return read(text(HEADER, *[LINE] * good, *[BAD] * bad), **extract).reading.rejected

    assert read_with(16, 3) == 3
    assert read_with(950, 50) == 50
    assert read_with(800, 200, max_rejected_share=0.2) == 200
    for good, bad, extract in (949, 51, {}), (5, 5, {}), (16, 3, {"max_rejected_share": 0.05}):
        with pytest.raises(
            InputError, match=rf"(?s)max_rejected_share.*line {good + 2}: fare 'free'"
        ):
            read_with(good, bad, **extract)
    with pytest.raises(InputError, match="no row can be read"):
        read_with(0, 1, max_rejected_share=1)
