"""Unpack and decode a text file into blocks of whole lines in UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits
from rm_pipeline.common.wording import shown
from rm_pipeline.errors import AmbiguityError, InputError

_BLOCK_BYTES = 1 << 18
GZIP = b"\x1f\x8b"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Files are joined and edited on several systems, so UTF-8 within this one is read as UTF-8.
_WESTERN = "windows-1252"
_LATIN = "(?=.*[A-Za-z])[A-Za-zÀ-ž]+"
# What a word looks like in each code page of an alphabet.
_ALPHABETS = {
    **dict.fromkeys(["cp1250", "cp1254", "cp850", "mac_roman"], _LATIN),
    "cp1251": "[А-яЁёІіЇїЄє]+",
    "cp1253": "[Ά-Ϋά-ία-ρσ-ώ]+ς?",
    "cp1255": "[א-ת]+",
    "cp1256": "[ء-ي]+",
}
# The bytes of the characters in everyday use, in the code pages of East Asia.
_SCRIPTS = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "big5": rb"[\xa1-\xc6].",
}
_FIELD = re.compile(rb'[^,;\t\r\n"]+')
# Windows-1252 makes other encodings into runs of accents, or puts signs inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[^\x00-\x7f\xa0€£]{5}|[\ufffd¤¦¨¬¯¸¹¼¾ƒˆ˜†‡‰]|[a-z][À-Þ]"
    r"|[^\W\d][³¥£±¶¿¡„‚Ÿ][^\W\d]"
)


class Encoding(NamedTuple):
    """An encoding, and the reason to distrust it where it is only a guess."""

    name: str
    doubt: AmbiguityError | None = None


def unpacked(path: Path) -> Iterator[bytes]:
    """The file's bytes in pieces, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(GZIP)
            source = gzip.GzipFile(fileobj=file) if packed else file
            size = 0
            while piece := source.read(_BLOCK_BYTES):
                size += len(piece)
                check_size(size, file.tell())
                yield piece
    except EOFError:
        raise InputError("it is truncated: the gzip data stop short. Fetch it again.") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"its gzip data are damaged ({error}). Fetch it again.") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None


def check_size(size: int, packed_size: int) -> None:
    """Refuse what unpacks to too much."""
    if size > limits.UNPACKED_BYTES:
        limit = limits.UNPACKED_BYTES // 10**9
        raise InputError(
            f"it holds more than the limit of {limit} GB. Split it into several files."
        )
    if size > max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed_size):
        raise InputError(
            f"it unpacks to more than the limit of {limits.PACKING_RATIO} times its size. "
            "If it is sound, unpack it first."
        )


def declared_encoding(head: bytes, setting: str | None) -> str | None:
    """The encoding that a byte-order mark, the settings or a pattern of zero bytes gives."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if setting:
        return codecs.lookup(setting).name
    even, odd = head[:400:2], head[1:400:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > len(high) / 2 > low.count(0):
            return name
    return None


def guess_encoding(sample: bytes, keywords: Iterable[str]) -> Encoding:
    """The encoding of bytes that are not all UTF-8. `keywords` are words that they may hold."""
    fields = [field for field in dict.fromkeys(_FIELD.findall(sample)) if not field.isascii()]
    foreign = [field for field in fields if not _decodes(field, "utf-8")][:2000]
    text = b"\n".join(foreign)
    candidates = [n for n in (_WESTERN, *_ALPHABETS, *_SCRIPTS) if _decodes(text, n)]
    for word in (word.lower() for word in keywords if not word.isascii()):
        for name in candidates:
            if word in text.decode(name).lower():
                return Encoding(name)
    odd = [field for field in foreign if _NOT_WESTERN.search(_western(field))]
    if len(odd) <= len(foreign) / 10:
        return Encoding(_WESTERN)
    return _likeliest(text, odd[0], candidates)


def _likeliest(text: bytes, example: bytes, candidates: list[str]) -> Encoding:
    from charset_normalizer import from_bytes

    plausible = [name for name in candidates if _is_everyday_text(text.decode(name), name)]
    if len(plausible) == 1:
        return Encoding(plausible[0])
    matches = list(from_bytes(text, cp_isolation=plausible or candidates))
    names = list(dict.fromkeys([*(match.encoding for match in matches), *plausible])) or candidates
    runner_up = max((match.coherence for match in matches[1:]), default=0)
    if matches and matches[0].coherence > runner_up + 0.2:
        return Encoding(names[0])
    readings = " or ".join(f"{shown(example.decode(name))} ({name})" for name in names[:4])
    doubt = (
        f"the encoding is ambiguous: the file is not UTF-8, and one value could be {readings}. "
        "Set extract.encoding, or save the file as UTF-8."
    )
    return Encoding(_WESTERN, AmbiguityError(doubt, "encoding", names[0] if names else _WESTERN))


def _is_everyday_text(text: str, name: str) -> bool:
    if name in _SCRIPTS:
        if re.search(r"[a-z][^\x00-\x7f][a-z]", text):
            return False
        signs = [sign for sign in text if not sign.isascii()]
        usual = [re.fullmatch(_SCRIPTS[name], sign.encode(name)) is not None for sign in signs]
    else:
        words = [word for word in re.findall(r"[A-Za-z\x80-\uffff]+", text) if not word.isascii()]
        cased = {word for word in words if word in (word.lower(), word.upper(), word.capitalize())}
        pattern = _ALPHABETS.get(name, _LATIN)
        usual = [word in cased and re.fullmatch(pattern, word) is not None for word in words]
    return sum(usual) >= 0.9 * len(usual)


def _decodes(data: bytes, name: str) -> bool:
    try:
        data.decode(name)
    except UnicodeDecodeError:
        return False
    return True


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error("rm_pipeline.western", _stray_bytes)


def _western(data: bytes) -> str:
    if data.decode("utf-8", "ignore").isascii():
        return data.decode(_WESTERN, "replace")
    return data.decode("utf-8", "rm_pipeline.western")


def text_pieces(path: Path, encoding: str | None) -> Iterator[str]:
    """The text, whatever its lines. With no encoding it is UTF-8, and stray bytes are Western."""
    errors = "strict" if encoding else "rm_pipeline.western"
    try:
        yield from codecs.iterdecode(unpacked(path), encoding or "utf-8-sig", errors)
    except UnicodeError:
        raise not_in(encoding or "utf-8") from None


def not_in(encoding: str) -> InputError:
    """The refusal of a file that an encoding cannot read."""
    return InputError(f"its text is not all {encoding}. Set extract.encoding to the right one.")


def text_blocks(path: Path, encoding: str) -> Iterator[bytes]:
    """The text as UTF-8, in blocks of whole lines that end in LF. The last line may lack one."""
    pieces = unpacked(path)
    if encoding not in ("utf-8", _WESTERN):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding))
    for lines in whole_lines(pieces):
        block = lines.removeprefix(codecs.BOM_UTF8)
        if not block.isascii():
            block = (_western(block) if encoding == _WESTERN else block.decode()).encode()
        yield block


def whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes in blocks of whole lines, which end in LF."""
    rest = b""
    for piece in pieces:
        block = rest + piece
        # A CR at the very end may be the first half of a CRLF.
        held = b"\r" if block.endswith(b"\r") else b""
        block = _with_line_feeds(block.removesuffix(held))
        end = block.rfind(b"\n") + 1
        if (block.find(b"\n") if end else len(block)) > limits.LINE_BYTES:
            raise InputError(f"a line is longer than the limit of {limits.LINE_BYTES:,} bytes.")
        rest = block[end:] + held
        if end:
            yield block[:end]
    if rest := _with_line_feeds(rest.removesuffix(b"\x1a")):  # the end-of-file mark of DOS
        yield rest


def _with_line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
