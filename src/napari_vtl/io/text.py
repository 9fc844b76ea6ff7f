"""Text files, however they were saved."""

import codecs
import unicodedata
from pathlib import Path

from napari_vtl.model.errors import VtlError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path) -> str:
    """A file's text with plain line ends, spaces, letters and digits."""
    try:
        data = path.read_bytes()
    except FileNotFoundError as error:
        raise VtlError(f"{path} does not exist.") from error
    except OSError as error:
        raise VtlError(f"{path} cannot be read: {error.strerror}.") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # The numbers and keys that we read are ASCII, so a legacy code page need not be identified.
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise VtlError(f"{path} is not a text file.")
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
