"""The XML of Analysis Studio's files, plain or in gzip, parsed within the limits and without entities."""

import binascii
import gzip
import io
import math
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ...analysis.errors import InputError
from .. import limits
from .collecting import wide_encoding

GZIP = b"\x1f\x8b"
_PIECE_BYTES = 2**20
_LONGEST_TAG_BYTES = 2**23
_USUAL_PACKING = 50  # real documents shrink less than tenfold


def parse(content: bytes) -> Element:
    """The root. Documents have a default namespace and backgrounds have none, so tags are kept as written."""
    # A first pass keeps nothing: a bomb or a broken stream is refused before it costs memory.
    size = 0
    for piece in _pieces(content):
        size += len(piece)
        limits.require_unpacked_size(size)
        # gzip ends with the unpacked size, but a cut stream with anything: believe it only of a likely bomb.
        if size > _USUAL_PACKING * len(content):
            limits.require_unpacked_size(int.from_bytes(content[-4:], "little"))
    builder, depth, elements = TreeBuilder(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        limits.require_nesting(depth)
        if elements > limits.MAX_XML_ELEMENTS:
            raise InputError(f"it has more than the limit of {limits.MAX_XML_ELEMENTS:,} XML elements")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_doctype(*_: Any) -> None:
        raise InputError("it declares an XML document type or entities, which Analysis Studio never does")

    # An editor that saves the file as UTF-8 leaves its declaration of UTF-16 in place.
    parser = expat.ParserCreate("UTF-16" if wide_encoding(next(_pieces(content), b"")) else "UTF-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
    fed = 0
    try:
        for piece in _pieces(content):
            parser.Parse(piece, False)
            fed += len(piece)
            # expat reads an unfinished tag anew with each piece, which would take quadratic time.
            if fed - parser.CurrentByteIndex > _LONGEST_TAG_BYTES and parser.CurrentByteIndex >= 0:
                raise InputError("it is damaged: an XML tag does not end")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"it is an Analysis Studio file that is cut short or damaged ({error})") from error
    return builder.close()


def _pieces(content: bytes) -> Iterator[bytes]:
    stream = gzip.GzipFile(fileobj=io.BytesIO(content)) if content.startswith(GZIP) else io.BytesIO(content)
    try:
        while piece := stream.read(_PIECE_BYTES):
            yield piece
    except EOFError as error:
        raise InputError("it is cut short: its gzip stream ends early") from error
    except (OSError, zlib.error) as error:
        raise InputError(f"it is damaged: its gzip stream cannot be unpacked ({error})") from error


def text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def as_number(written: str | None, name: str) -> float:
    try:
        return float(written or "nan")
    except ValueError:
        raise InputError(f"it is damaged: {name} is {(written or '')[:30]!r}, not a number") from None


def optional(element: Element, path: str) -> float | None:
    """None where it is absent, nil or not finite."""
    value = as_number(text(element, path), path)
    return value if math.isfinite(value) else None


def required(element: Element, path: str) -> float:
    if (value := optional(element, path)) is None:
        raise InputError(f"it is damaged: a {element.tag} has no {path}")
    return value


def samples(element: Element, path: str, dtype: str = "<f4") -> NDArray[Any]:
    try:
        stored = binascii.a2b_base64("".join(text(element, path).split()), strict_mode=True)
        return np.frombuffer(stored, dtype)
    except ValueError as error:
        raise InputError(f"it is damaged: the samples of a {element.tag} cannot be decoded") from error


def settings(element: Element) -> dict[str, Any]:
    """Its tags and its simple children, as numbers where they are."""
    found: dict[str, Any] = {
        tag.get("Name", ""): tag.get("Value", "") for tag in element.iterfind("Tags/Tag")
    }
    for child in element:
        if child.text and not child.tag.endswith("Base64") and (written := child.text.strip()):
            try:
                found[child.tag] = float(written)
            except ValueError:
                found[child.tag] = written
    return found
