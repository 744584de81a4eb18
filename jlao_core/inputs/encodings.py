"""Detecting the encoding of a text file, and decoding it."""

import codecs
import io
import re
from itertools import chain
from typing import BinaryIO, NamedTuple, TextIO

import charset_normalizer

from jlao_core.errors import InputError
from jlao_core.inputs.column_names import count_known

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
_SAMPLE_BYTES, _MOST_SAMPLE_LINES = 50_000, 10_000
_MOST_BYTES_AT_ONCE = 20_000_000
_STRAYS_AS_CP1252 = "jlao-cp1252"
"""The name of the handler for bytes that are not UTF-8."""

# The first and last two-byte code of each range of common characters.
_COMMON_CODE_RANGES = {
    "gb18030": [(0xA1A1, 0xA3FE), (0xB0A1, 0xD7F9)],
    "cp949": [(0xA1A1, 0xA4FE), (0xB0A1, 0xC8FE)],
    "cp932": [(0x8140, 0x8396), (0x889F, 0x9872)],
    "cp950": [(0xA140, 0xC67E)],
}
_ALPHABETIC = {
    "cp1252": r"(?<=[A-Za-z])[À-ÿŒœ’]{1,2}(?![^\x00-\x7f])|(?<![^\x00-\x7f])[À-ÿŒœ](?=[A-Za-z ])"
    r"|(?<![^\x00-\x7f])[°º£€–\xa0](?![^\x00-\x7f])",
    "cp1251": r"\b(?:[\u0410-\u042f]?[\u0430-\u0451]{2,}|[\u0410-\u042f]{3,})\b|№",
}


class _Decoded(NamedTuple):
    text: str
    encoding: str
    notes: list[str]


def decode(file_name: str, data: bytes, encoding: str | None, hint: str | None = None) -> _Decoded:
    """Decode with ``encoding``, or else with the one that is detected.

    ``hint`` is the code page that the file declares. It is used only if the text is not Unicode.
    """
    if encoding := encoding or _wide_encoding(data):
        return _Decoded(_decode_as(file_name, data, encoding), encoding, [])
    try:
        return _Decoded(data.decode("utf-8-sig"), "utf-8", [])
    except UnicodeDecodeError:
        pass
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 3:
        raise InputError(
            f"{file_name} is damaged or is not a table. Use a CSV, Excel, Parquet, GeoJSON, "
            "GeoPackage or KML file, or a shapefile."
        )
    sample = b"\n".join(_lines_beyond_ascii(data))
    escaped = sample.decode("utf-8", "surrogateescape")
    if hint and not _can_decode(data, hint):
        hint = None
    if data.startswith(codecs.BOM_UTF8) or _is_mostly_utf8(escaped):
        return _decode_with_stray_bytes(data)
    # Many programs declare cp1252 whatever they write, so detection may overrule it.
    encoding = hint if hint and hint != "cp1252" else _detect_code_page(file_name, sample, hint)
    text = _decode_as(file_name, data, encoding)
    example = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", sample.decode(encoding, "replace"))
    note = (
        f"The text is not UTF-8 and was read as {encoding}, which gives "
        f"'{example[0] if example else ''}'. If that looks wrong, choose another encoding."
    )
    return _Decoded(text, encoding, [note])


def open_text(file_name: str, stream: BinaryIO, encoding: str | None) -> tuple[TextIO, list[str]]:
    """Return a file's text as a stream with its own line ends, and notes on its encoding."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if size <= _MOST_BYTES_AT_ONCE:
        text, _, notes = decode(file_name, stream.read(), encoding)
        content = io.BytesIO(text.encode(errors="replace"))
        return io.TextIOWrapper(content, "utf-8", newline=""), notes
    encoding = encoding or _wide_encoding(stream.read(_SAMPLE_BYTES))
    stream.seek(0)
    # All lines are searched, since the first that shows the encoding may be the last.
    lines = () if encoding else (line for line in stream if not line.isascii())
    by_validity: tuple[list[bytes], list[bytes]] = [], []
    for line in lines:
        if len(alike := by_validity[_can_decode(line, "utf-8")]) < _MOST_SAMPLE_LINES:
            alike.append(line)
    _, used, notes = decode(file_name, b"".join(chain(*by_validity)), encoding)
    errors = _STRAYS_AS_CP1252 if used == "utf-8" and notes else "strict"
    stream.seek(0)
    codec = "utf-8-sig" if codecs.lookup(used).name == "utf-8" else used
    return io.TextIOWrapper(stream, codec, errors, newline=""), notes


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAYS_AS_CP1252, _as_cp1252)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(len(data[:2000]) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(file_name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except LookupError:
        raise InputError(
            f"'{encoding}' is not an encoding. Give --encoding one such as utf-8, gbk or cp1252."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{file_name}, line {line}: the text is not in the encoding {encoding}. "
            "Give the right one with --encoding, or save the file as 'CSV UTF-8'."
        ) from None


def _lines_beyond_ascii(data: bytes) -> list[bytes]:
    """Return a sample of the non-ASCII lines, which may come late in a long file."""
    lines, size = [], 0
    for line in re.finditer(rb"[^\r\n]+", data):
        if not line[0].isascii():
            lines.append(line[0][:_SAMPLE_BYTES])
            size += len(lines[-1])
            if size > _SAMPLE_BYTES:
                break
    return lines


def _is_mostly_utf8(escaped: str) -> bool:
    # Text in a two-byte code page forms some UTF-8 by chance, but leaves runs of stray bytes.
    stray = len(_STRAY_BYTE.findall(escaped))
    valid = len(_NON_ASCII.findall(escaped)) - stray
    beside_letters = len(re.findall("[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", escaped))
    return valid > 4 * stray or beside_letters >= stray


def _decode_with_stray_bytes(data: bytes) -> _Decoded:
    text = data.decode("utf-8-sig", _STRAYS_AS_CP1252)
    count = len(data) - len(data.decode("utf-8", "ignore").encode())
    note = f"The text is UTF-8 except for {count:,} of its bytes, which were read as cp1252."
    return _Decoded(text, "utf-8", [note])


def _can_decode(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _detect_code_page(file_name: str, sample: bytes, fallback: str | None) -> str:
    """Return the likeliest code page.

    The usual ones are scored first, because a general detector needs more text than a few names.
    """
    scores = {}
    for encoding in (*_COMMON_CODE_RANGES, *_ALPHABETIC):
        try:
            text = sample.decode(encoding)
        except UnicodeDecodeError:
            continue
        words = [word for word in re.findall(r"\w+", text[:1000]) if not word.isascii()]
        scores[encoding] = _common_character_fraction(text, encoding) + count_known(words)
    if scores and max(scores.values()) >= 0.7:
        return max(scores, key=scores.__getitem__)
    if fallback:
        return fallback
    if match := charset_normalizer.from_bytes(sample).best():
        return match.encoding
    raise InputError(
        f"{file_name}: the encoding of its text cannot be detected. "
        "Give it with --encoding, such as gbk or cp1252, or save the file as 'CSV UTF-8'."
    )


def _common_character_fraction(text: str, encoding: str) -> float:
    non_ascii = _NON_ASCII.findall(text)
    if encoding in _ALPHABETIC:
        usual = "".join(re.findall(_ALPHABETIC[encoding], text))
        # Two-byte text rarely passes this test by chance, while the reverse is common.
        return 1.02 * len(usual) / len(non_ascii)
    codes = [int.from_bytes(letter.encode(encoding, "replace")) for letter in non_ascii]
    usual_count = sum(
        low <= code <= high for code in codes for low, high in _COMMON_CODE_RANGES[encoding]
    )
    # Korean bytes also decode as common Chinese, but a long Chinese text is never all Korean.
    min_length = 5 if re.search("[가-힣] [가-힣]", text) else 8  # Chinese has no spaces
    bonus = 0.01 if encoding == "cp949" and len(set(codes)) >= min_length else 0.0
    return usual_count / len(non_ascii) + bonus
