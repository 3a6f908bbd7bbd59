"""From a path or an open file to bytes, and from bytes to text."""

import codecs
import errno
import os
import re
import sys
from typing import IO, Any

from jaxhl import limits
from jaxhl.errors import DataError
from jaxhl.reading.options import option

MAX_BYTES = limits.FILE_BYTES

Source = str | os.PathLike[str] | IO[Any]

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (xls), or one with a password",
    b"%PDF": "a PDF document",
    b"\x1f\x8b": "compressed, as a .gz file is, or R's .rds and .RData",
    b"{\\rtf": "rich text",
    b"\xfd7zXZ": "compressed",
    b"BZh91AY": "compressed",
    b"RDX2\n": "an R workspace",
    b"RDX3\n": "an R workspace",
    b"X\n\x00\x00\x00": "an R object (rds)",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"SQLite format": "an SQLite database",
}


def load(source: Source) -> bytes | str:
    """All of a local file, of standard input ("-") or of an open file."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        return _drain(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f'read takes a path, "-" or an open file, not {type(source).__name__}.')
    if re.match(r"\w\w+://", str(source)) and not os.path.exists(source):
        raise FileNotFoundError(errno.ENOENT, "Only local files are read; download it", source)
    with open(os.path.expanduser(source), "rb") as file:
        check_size(os.fstat(file.fileno()).st_size, "The file")
        return _drain(file)


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{what} is over the limit of {MAX_BYTES / 1e6:g} MB. "
            "Save only the columns that you need, or pass the numbers as an array."
        )


def decode(content: bytes | str, encoding: str | None) -> str:
    """Text whose lines end in \\n, without blank ones at its end."""
    text = content if isinstance(content, str) else _decoded(content, encoding)
    start = text[:4096]
    if len(re.findall("[\x00-\x08\x0e-\x19]", start)) > 1 + len(start) / 20:
        raise DataError(
            f"The file is not text. Save it as CSV or xlsx, or give {option('encoding')}."
        )
    if "\r" in text:
        # \r\r\n is what comes of writing \r\n in text mode on Windows.
        text = text.replace("\r\r\n" if "\r\r\n" in start else "\r\n", "\n")
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return text.replace("\ufeff", "").replace("\u2028", "\n").rstrip(" \n\x1a")


def _drain(file: Any) -> bytes | str:
    """In pieces, since a stream may give less than was asked for, or never end."""
    pieces, size = [], 0
    try:
        while piece := file.read(1 << 25):
            size += len(piece)
            check_size(size, "The input")
            pieces.append(piece)
    except UnicodeError as error:
        raise DataError(f"The open file cannot be decoded; open it as binary ({error}).") from None
    return pieces[0][:0].join(pieces) if pieces else b""


def _decoded(data: bytes, encoding: str | None) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise DataError(f"The file is {kind}. Save it as plain CSV or xlsx.")
    stated = encoding or _wide_encoding(data)
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError as error:
        if stated:
            raise DataError(
                f"The file is not {stated} ({error}). Give its encoding with {option('encoding')}."
            ) from None
    # Digits are the same in every code page, so a wrong guess can garble only names.
    return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero that stands beside each ASCII character.
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > 5 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 5 * odd.count(0) else None
