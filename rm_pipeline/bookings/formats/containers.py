"""Take the tables out of zip and gzip files, within limits of size and nesting."""

import hashlib
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.decoding import GZIP, check_size, unpacked
from rm_pipeline.bookings.formats.file_names import KINDS, is_hidden, reason_to_skip
from rm_pipeline.bookings.formats.table import damaged
from rm_pipeline.common.wording import listed, shown
from rm_pipeline.errors import InputError

ZIP, PARQUET, OLD_WORKBOOK = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    ValueError,
    OverflowError,
)

_EMPTY_ZIP = b"PK\x05\x06"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "xl/workbook.bin"}


class Member(NamedTuple):
    """A file that holds one table. Only text may still be gzipped."""

    path: Path
    origin: Path
    """The file that the user named."""
    name: str = ""
    """Its name within that file, if that is an archive. It is never used as a path."""

    def __str__(self) -> str:
        return f"{self.origin}, {shown(self.name)}" if self.name else str(self.origin)


@contextmanager
def tables_in(path: Path, folder: Path | None = None) -> Iterator[tuple[list[Member], list[str]]]:
    """A file's tables in order of name, and notes on what else it holds."""
    with TemporaryDirectory(prefix=".unpacking-", dir=folder) as name:
        unpacker = _Unpacker(path, Path(name))
        try:
            members = list(unpacker.peel(Member(path, path), 0))
            if not members:
                raise InputError(" ".join([f"it holds no extract ({KINDS}).", *unpacker.notes]))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        yield members, unpacker.notes


@contextmanager
def only_table(path: Path) -> Iterator[Member]:
    """The table of a file that may hold no more than one."""
    with tables_in(path) as (members, _):
        if len(members) > 1:
            raise InputError(
                f"{path}: it holds {len(members)} tables. Unpack the one that is meant."
            )
        yield members[0]


def check_entries(archive: zipfile.ZipFile) -> None:
    """Refuse what cannot be unpacked in bounded memory, or at all."""
    for entry in archive.infolist():
        if entry.flag_bits & 1:
            raise InputError("it is locked with a password. Unpack it first.")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("it is packed by another method than Deflate. Unpack it first.")
        if entry.header_offset < 0:
            raise zipfile.BadZipFile("an entry starts before the file")


@dataclass
class _Unpacker:
    """All layers draw on one allowance, so that nesting does not multiply it."""

    origin: Path
    scratch: Path
    notes: list[str] = field(default_factory=list)
    _bytes: int = 0
    _entries: int = 0
    _copies: int = 0
    _seen: dict[bytes, str] = field(default_factory=dict)

    def peel(self, member: Member, layers: int) -> Iterator[Member]:
        head = next(unpacked(member.path), b"")
        with member.path.open("rb") as file:
            gzipped = file.read(2) == GZIP
        is_text = not head.startswith((GZIP, ZIP, _EMPTY_ZIP, PARQUET, OLD_WORKBOOK))
        if gzipped and not (is_text and layers == 0):
            self._check_depth(layers)
            yield from self.peel(member._replace(path=self._copy(self._gunzip(member))), layers + 1)
        elif head.startswith((ZIP, _EMPTY_ZIP)):
            try:
                yield from self._unzip(member, layers)
            except ZIP_ERRORS as error:
                raise damaged(error) from None
        else:
            yield member

    def _gunzip(self, member: Member) -> Iterator[bytes]:
        for piece in unpacked(member.path):
            self._spend(len(piece))
            yield piece

    def _unzip(self, member: Member, layers: int) -> Iterator[Member]:
        with zipfile.ZipFile(member.path) as archive:
            if _WORKBOOK_PARTS.intersection(archive.namelist()):
                self._spend(sum(entry.file_size for entry in archive.infolist()))
                yield member
                return
            self._check_depth(layers)
            check_entries(archive)
            entries = self._tables(
                [entry for entry in archive.infolist() if entry.filename[-1:] != "/"]
            )
            # No more than the stated size is ever read, so the refusal comes before any work.
            self._spend(sum(entry.file_size for entry in entries))
            for entry in entries:
                name = "/".join(filter(None, [member.name, entry.filename]))
                with archive.open(entry) as file:
                    copy = self._copy(iter(partial(file.read, 1 << 20), b""))
                if self._is_new(copy, name):
                    yield from self.peel(Member(copy, self.origin, name), layers + 1)

    def _tables(self, entries: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
        """As in a folder, but that an archive's only file is taken whatever it is called."""
        self._entries += len(entries)
        if self._entries > limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. Unpack it."
            )
        paths = {entry: PurePosixPath(entry.filename.replace("\\", "/")) for entry in entries}
        visible = [entry for entry in entries if not any(map(is_hidden, paths[entry].parts))]
        tables = [e for e in visible if len(visible) == 1 or not reason_to_skip(paths[e].name)]
        if others := [entry.filename for entry in visible if entry not in tables]:
            self.notes.append(f"files not read: {listed(others, most=10)}")
        return sorted(tables, key=lambda entry: (paths[entry].name, entry.filename))

    def _is_new(self, copy: Path, name: str) -> bool:
        with copy.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()
        if digest in self._seen:
            self.notes.append(
                f"{shown(name)} is a copy of {shown(self._seen[digest])}, and was read once"
            )
            return False
        self._seen[digest] = name
        return True

    def _copy(self, pieces: Iterable[bytes]) -> Path:
        self._copies += 1
        with (path := self.scratch / str(self._copies)).open("wb") as file:
            file.writelines(pieces)
        return path

    def _spend(self, size: int) -> None:
        self._bytes += size
        check_size(self._bytes, self.origin.stat().st_size)

    def _check_depth(self, layers: int) -> None:
        if layers >= limits.PACKED_LAYERS:
            raise InputError(
                f"it is packed more than the limit of {limits.PACKED_LAYERS} layers deep. "
                "Unpack it first."
            )
