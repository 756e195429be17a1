"""Zip, JSON and HTML."""

import gzip
import html
import io
import json
import random
import zipfile
from decimal import Decimal

import pytest

from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.bookings.formats import limits
from rm_pipeline.errors import InputError
from tests.bookings.helpers import ROW, read, table


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def json_lines(rng, rows):
    shuffled = (dict(rng.sample(list(row.items()), len(row))) for row in rows)
    ending = rng.choice(["\n", "\r\n", "\n\n"])
    return ending.join(json.dumps(row, ensure_ascii=rng.random() < 0.5) for row in shuffled)


def json_list(rng, rows):
    return json.dumps(rows, indent=rng.choice([None, 1]))


def web_page(rng, rows):
    cell = rng.choice(["<td>{}</td>", "<TD class=x>{}", "<td>\n <b>{}</b>&nbsp;</td>"])
    lines = [list(rows[0]), *(row.values() for row in rows)]
    body = "".join(
        "<tr>" + "".join(cell.format(html.escape(text)) for text in line) for line in lines
    )
    title = rng.choice(["", "<tr><th colspan=7>Sales in March</th></tr>"])
    frame = rng.choice(["{}", "<html><style>td {{}}</style><table><tr><td>{}</td></tr></table>"])
    return frame.format(f"<table>{title}{body}<!-- <tr><td>x --></table>")


def excel_xml(rng, rows):
    lines = [list(rows[0]), *(row.values() for row in rows)]
    cell = '<Cell><Data ss:Type="String">{}</Data></Cell>'
    body = "".join(
        f"<Row>{''.join(cell.format(html.escape(t)) for t in line)}</Row>" for line in lines
    )
    return f'<?xml version="1.0"?><Workbook><Worksheet><Table>{body}</Table></Worksheet></Workbook>'


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("writer", [json_lines, json_list, web_page, excel_xml])
def test_any_format_in_any_packing_gives_the_same_rows(writer, seed):
    rng = random.Random(seed)
    names = ["Köln", "A & B", "<i>", 'say "x"', "a\\b", "O'Hare", "東京", "x,y"]
    rows = [
        ROW | {"reservation_id": f"0{n}", "destination": rng.choice(names), "fare": f"{n}.25"}
        for n in range(30)
    ]
    content = writer(rng, rows).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    for pack in rng.choices([bytes, gzip.compress, lambda data: zipped({"x.dat": data})], k=2):
        content = pack(content)
    result = read(content)
    assert result.rejected == []
    for name in "reservation_id", "destination":
        assert result.column(name) == [row[name] for row in rows]
    assert result.column("fare") == [Decimal(row["fare"]) for row in rows]


def test_json_lines_are_each_accounted_for():
    good = json.dumps(ROW | {"fare": 1.234})
    late = json.dumps(ROW | {"fare": 5, "extra": {"plan/kind": "saver"}})
    lines = [good, "", "{broken", *[good] * 9, "[1]", json.dumps(ROW | {"fare": None}), late]
    result = read("\n".join(lines), columns={"fare_plan": "extra.plan/kind"})
    assert result.reasons == {
        3: "is not a JSON object",
        13: "is not a JSON object",
        14: "fare is missing",
    }
    assert result.column("fare") == [Decimal("1.234")] * 10 + [5]
    assert result.column("fare_plan")[-2:] == [None, "saver"]


@pytest.mark.parametrize(
    "writer", [json_lines, json_list, web_page, lambda _, rows: zipped({"a.csv": table()})]
)
def test_a_cut_file_is_refused(writer):
    content = writer(random.Random(1), [ROW] * 9)
    with pytest.raises(InputError, match="truncated"):
        read(content[:-40])


def test_cells_that_span_rows_are_repeated_and_short_rows_are_rejected():
    head = "".join(f"<th>{name}" for name in ROW)
    rest = "".join(f"<td>{cell}" for cell in list(ROW.values())[2:])
    rows = f"<tr><td>1<td rowspan=3>WAS{rest}<tr><td>2{rest}<tr><td>3{rest}<tr><td>4{rest}"
    result = read(
        f"<meta charset=windows-1250><table><tr>{head}{rows}</table>".replace("NYP", "Łódź").encode(
            "cp1250"
        )
    )
    assert (result.column("origin"), result.column("destination")) == (["WAS"] * 3, ["Łódź"] * 3)
    assert result.reasons == {5: "has 6 cells where the header has 7"}


def test_an_archives_tables_are_read_in_order_and_each_in_its_own_way():
    first, second = (
        table(reservation_id=["1"]),
        table(";", reservation_id=list("2345"), fare=["1,5", "2", "3", "x"]),
    )
    members = {
        "z/a.csv": first,
        "b.csv": second,
        "c.csv": first,
        "README.txt": "Hello",
        "__MACOSX/._a.csv": "?",
    }
    result = read(zipped(members))
    assert result.column("fare") == [123.5, 1.5, 2, 3]
    assert result.reasons == {5: "in b.csv: fare 'x' is not an amount"}
    assert {
        "files not read: 'README.txt'",
        "'c.csv' is a copy of 'z/a.csv', and was read once",
    } <= set(result.reading.notes)


def test_a_name_in_an_archive_is_never_a_path(tmp_path):
    assert read(zipped({f"../../{tmp_path}/a.csv": table()})).reading.rows == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": table(), "b.csv": table(fare=["5"])}), "same bookings. Unpack"),
        (zipped({"a.pdf": "x", "b.png": "y"}), "holds no extract"),
        (zipped({}), "holds no extract"),
        (zipped({"a.csv": table()}, zipfile.ZIP_BZIP2), "another method"),
        (zipped({f"{n}.csv": "" for n in range(1_001)}), "limit of 1,000 files"),
        (
            zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": "x"})})})}),
            "layers deep",
        ),
        (zipped({"a.csv": "0" * 2_000_000}), "200 times its size"),
        (zipped({"a.csv.gz": gzip.compress(b"0" * 2_000_000)}), "200 times its size"),
        (b"<table><tr><td>" * 30, "nested beyond"),
        (b"<html><p>Please sign in</p></html>", "holds no table"),
        (b'{\n "rows": []\n}\n', "neither JSON lines"),
    ],
)
def test_what_is_beyond_the_limits_is_refused(monkeypatch, content, message):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1_000_000)
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_folders_archives_are_taken_if_they_hold_a_table(tmp_path):
    for name, member in ("a.zip", "x.csv"), ("b.zip", "x.pdf"):
        (tmp_path / name).write_bytes(zipped({member: "x"}))
    (tmp_path / "c.jsonl").touch()
    assert [path.name for path in find_extracts([tmp_path]).files] == ["a.zip", "c.jsonl"]
