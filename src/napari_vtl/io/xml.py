"""The one reader of XML. It expands no entities, follows no links to other files, and limits nesting."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from napari_vtl.io import limits
from napari_vtl.io.text import marked_encoding, reading_file
from napari_vtl.model.errors import VtlError

_BLOCK = 2**22
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_FIRST_TAG = re.compile(r"<!--.*?-->|<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.DOTALL)
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def read_xml(path: str | Path) -> Element:
    """The root element. Tags come without their namespace prefixes."""
    path = Path(path)
    with reading_file(path), path.open("rb") as file:
        blocks = iter(lambda: file.read(_BLOCK), b"")
        return _parse(_decoded(next(blocks, b""), blocks), path)


def parse_xml(text: str, name: object) -> Element:
    """Like `read_xml`, for XML that lies inside the file `name`."""
    return _parse([text.lstrip()], name)


def root_tag(path: Path) -> str | None:
    """A quick look at what kind of XML file this is, if it is one."""
    try:
        with path.open("rb") as file:
            text = "".join(_decoded(file.read(2**14), []))
    except OSError:
        return None
    tags = (match[1] for match in _FIRST_TAG.finditer(text) if match[1])
    return next(tags, None) if text.startswith("<") else None


def writable(text: str) -> str:
    """Text without the control characters that XML cannot hold even when they are escaped."""
    return _NOT_XML.sub("\ufffd", text)


def _decoded(first: bytes, rest: Iterable[bytes]) -> Iterator[str]:
    # Editors save in another encoding and leave the declaration as it was, so a mark outranks it.
    declared = _DECLARED.match(first)
    encoding = marked_encoding(first) or (declared[1].decode() if declared else "utf-8")
    try:
        if not marked_encoding(first) and b"<a>".decode(encoding, "replace") != "<a>":
            encoding = "utf-8"
    except (LookupError, UnicodeError):
        encoding = "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    yield decoder.decode(first).lstrip("\ufeff \t\r\n")
    for block in rest:
        yield decoder.decode(block)


def _parse(blocks: Iterable[str], name: object) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    depth = unbroken = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, unbroken
        depth, unbroken = depth + 1, 0
        if depth > limits.XML_DEPTH:
            raise VtlError(f"{name} nests its XML deeper than the limit of {limits.XML_DEPTH} levels.")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse_definitions(*_: Any) -> None:
        raise VtlError(f"{name} defines XML entities or defaults of its own, which are not read, for safety.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_definitions
    try:
        for block in chain(blocks, [None]):
            if unbroken > limits.XML_TAG_BYTES:
                raise VtlError(f"{name} has an XML tag past the limit of {limits.XML_TAG_BYTES >> 20} MB.")
            unbroken += len(block or "")
            parser.Parse((block or "").rstrip("\x1a").encode("utf-8", "replace"), block is None)
    except expat.ExpatError as error:
        raise VtlError(f"{name} is damaged, cut short or not XML ({error}).") from error
    return builder.close()
