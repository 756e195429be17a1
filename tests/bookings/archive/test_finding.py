import pytest

from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.errors import InputError


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def test_extracts_are_found_once_in_order_of_name_and_the_rest_is_listed(tmp_path):
    extracts = make(tmp_path, "z/1.CSV", "2.tsv.gz", "a/3.parquet", "a/b/4.xlsx")
    make(tmp_path, ".a.csv", ".git/a.csv", "~$4.xlsx", "5.csv.part", "a.pdf", "README.txt")
    make(tmp_path, "out/format.json", "out/rows.parquet")
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    found = find_extracts([tmp_path / "a/../2.tsv.gz", tmp_path])
    assert found.files == extracts
    reasons = {path.name: reason for path, reason in found.skipped}
    assert set(reasons) == {
        ".a.csv",
        ".git",
        "~$4.xlsx",
        "5.csv.part",
        "a.pdf",
        "README.txt",
        "out",
    }
    assert reasons["5.csv.part"] == "an unfinished upload"


def test_a_named_file_is_taken_whatever_it_is_called(tmp_path):
    files = make(tmp_path, "export.dat")
    found = find_extracts([tmp_path, *files])
    assert (found.files, found.skipped) == (files, [])


def test_a_missing_path_and_a_folder_without_extracts_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no file or folder .*gone"):
        find_extracts([tmp_path / "gone"])
    make(tmp_path, "a.pdf")
    with pytest.raises(InputError, match=r"(?s)no extract.*a\.pdf"):
        find_extracts([tmp_path])
