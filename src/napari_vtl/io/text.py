"""Text files, however they were saved."""

import codecs
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_vtl.io import limits
from napari_vtl.model.errors import VtlError

_MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def reading_file(path: Path) -> Iterator[None]:
    """Around reading a text file: refuses a huge one, and puts the system's errors into our words."""
    try:
        if path.stat().st_size > limits.TEXT_BYTES:
            raise VtlError(f"{path} is larger than the limit of {limits.TEXT_BYTES >> 30} GB for text.")
        yield
    except FileNotFoundError as error:
        raise VtlError(f"{path} does not exist.") from error
    except OSError as error:
        raise VtlError(f"{path} cannot be read: {error.strerror}.") from error


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes give away."""
    if encoding := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def read_text(path: Path, size: int = -1, *, as_written: bool = False) -> str:
    """A file's text, or that of its first `size` bytes, with plain line ends, spaces, letters and digits.

    `as_written` is for text with names in it, such as Ca²⁺, and changes only the line ends.
    """
    with reading_file(path), path.open("rb") as file:
        data = file.read(size)
    encoding = marked_encoding(data) or "utf-8"
    # The numbers and keys that we read are ASCII, so a legacy code page need not be identified.
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=size < 0)
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise VtlError(f"{path} is not a text file.")
    text = (text if as_written else unicodedata.normalize("NFKC", text)).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
