"""What the libraries would pass over: a workbook's odd cells, and Parquet's checksums."""

import io
import struct
import zipfile
from datetime import date
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from rm_pipeline.errors import InputError
from tests.bookings.helpers import ROW, read

HEADER = [*ROW, "cancelled", "remark"]
SERIAL_OF_1904 = (date(2009, 3, 13) - date(1904, 1, 1)).days


def saved(workbook):
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def xlsx(cancelled, remark=None, number_format="General"):
    workbook = openpyxl.Workbook()
    for cells in HEADER, [*ROW.values(), 0], [*ROW.values(), 0], [*ROW.values(), cancelled, remark]:
        workbook.active.append(cells)
    workbook.active["I4"].number_format = number_format
    return saved(workbook)


def edited(content, old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(buffer, "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


def packed(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("number", [1e20, -1e12, 1e300, 4111111111111111])
@pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm"])
def test_a_huge_number_formatted_as_a_date_does_no_harm(number, number_format):
    assert read(xlsx(0, number, number_format)).reading.rows == 3


@pytest.mark.parametrize(
    ("stored", "cancelled"), [(b"<v>1</v>", [True]), (b"<v>0</v>", []), (b"", [])]
)
def test_a_formula_counts_only_with_its_result(stored, cancelled):
    """A lone 0, in a workbook that asks to be calculated, is what some writers store for all."""
    result = read(edited(xlsx("=1+0"), b"<v />", stored))
    assert result.column("cancelled")[2:] == cancelled
    assert cancelled or "never calculated" in result.reasons[4]


def test_errors_in_unused_columns_and_formulas_that_give_nothing_are_harmless():
    content = edited(xlsx('=""', "#DIV/0!"), b'<c r="H4">', b'<c r="H4" t="str">')
    assert read(content).column("cancelled") == [False] * 3


def assert_error_and_1904(content):
    result = read(content)
    assert result.column("departure_date") == [date(2009, 3, 13)] * 2
    assert result.reasons == {4: "cancelled '#REF!' is a spreadsheet's error"}


def rows_of_1904():
    row = list((ROW | {"departure_date": SERIAL_OF_1904}).values())
    return [HEADER[:-1], [*row, 0], [*row, 0], [*row, None]]


def test_the_old_binary_format():
    workbook = xlwt.Workbook()
    workbook.dates_1904, sheet = True, workbook.add_sheet("March")
    for at, cells in enumerate(rows_of_1904()):
        for column, cell in enumerate(cells):
            if cell is not None:
                sheet.write(at, column, cell)
    sheet.row(3).set_cell_error(7, "#REF!")
    sheet.write(1, 8, -1e12, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    assert_error_and_1904(saved(workbook))


def test_opendocument():
    def cell(value):
        if value is None:
            marks = 'table:formula="of:=#REF!" office:value-type="string" office:string-value=""'
            marks, value = f'{marks} calcext:value-type="error"', "#REF!"
        elif isinstance(value, str):
            marks = 'office:value-type="string"'
        else:
            marks = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {marks}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows_of_1904()
    )
    content = (
        '<office:document-content><table:null-date table:date-value="1904-01-01"/>'
        f'<table:table table:name="March">{rows}</table:table></office:document-content>'
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    assert_error_and_1904(packed(parts | {"META-INF/manifest.xml": "<manifest/>"}))


def test_the_new_binary_format():
    def record(kind, body=b""):
        head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return head + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if value is None:
            return record(3, place + bytes([23]))
        return (
            record(6, place + text(value))
            if isinstance(value, str)
            else record(5, place + struct.pack("<d", value))
        )

    rows = b"".join(
        record(0, struct.pack("<I", at) + bytes(21))
        + b"".join(cell(*each) for each in enumerate(row))
        for at, row in enumerate(rows_of_1904())
    )
    sheet = (
        record(129) + record(148, struct.pack("<4I", 0, 3, 0, 7)) + record(145) + rows + record(146)
    )
    listed = record(156, bytes(8) + text("rId1") + text("March"))
    book = record(153, struct.pack("<II", 1, 0) + text("")) + listed + record(144) + record(132)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = (
        f'<Relationships><Relationship Id="rId1" Type="{kind}/{{}}" Target="{{}}"/></Relationships>'
    )
    parts = {
        "xl/workbook.bin": book,
        "xl/worksheets/sheet1.bin": sheet,
        "_rels/.rels": links.format("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": links.format("worksheet", "worksheets/sheet1.bin"),
    }
    assert_error_and_1904(packed(parts))


def parquet(fare, **options):
    buffer = io.BytesIO()
    pq.write_table(
        pa.table({name: [cell] for name, cell in ROW.items()} | {"fare": fare}), buffer, **options
    )
    return buffer.getvalue()


def test_a_changed_byte_fails_its_pages_checksum():
    content = parquet(
        ["100.5"], write_page_checksum=True, compression="none", write_statistics=False
    )
    assert read(content).column("fare") == [100.5]
    with pytest.raises(InputError, match=r"damaged .*checksum"):
        read(content.replace(b"100.5", b"900.5"))


@pytest.mark.parametrize(
    ("kind", "encoding", "compression"),
    [
        (pa.decimal128(10, 2), "BYTE_STREAM_SPLIT", "snappy"),
        (pa.decimal128(30, 2), "DELTA_BYTE_ARRAY", "lz4"),
        (pa.decimal256(50, 2), "PLAIN", "zstd"),
        (pa.float32(), "BYTE_STREAM_SPLIT", "brotli"),
        (pa.string(), "DELTA_LENGTH_BYTE_ARRAY", "gzip"),
    ],
)
def test_a_valid_file_is_read_in_any_encoding(kind, encoding, compression):
    fare = pa.array([Decimal("100.50")]).cast(kind)
    content = parquet(
        fare, use_dictionary=False, column_encoding={"fare": encoding}, compression=compression
    )
    assert read(content).column("fare") == [100.5]
