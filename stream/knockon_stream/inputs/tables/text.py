"""The encoding of a text file, and its lines."""

import codecs
import logging
from collections.abc import Iterator
from functools import partial
from io import TextIOWrapper
from itertools import compress, count, islice

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import code_pages

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 256 * 1024  # less than the longest line
_CHUNKS_SAMPLED = 32
# What is left where a file was padded, ended by DOS, or joined to one with a byte-order mark.
_DEBRIS = "\0\x1a\ufeff"


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte-order mark, or by UTF-16's alternate zeros."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def opening(source: Source, size: int = 4096) -> str:
    """A file's first characters, good enough to tell its format by."""
    head = source.head(size)
    return head.decode(marked_encoding(head) or "utf-8", "replace").rstrip(_DEBRIS)


def encoding_of(source: Source, given: str | None) -> str:
    """What the file marks; else UTF-8, which other text hardly ever passes for; else `given` or the likeliest."""
    if marked := marked_encoding(source.head()):
        return marked
    accented = damaged = 0
    with source.open() as raw, TextIOWrapper(raw, "utf-8", "replace", newline="") as file:
        for chunk in iter(partial(file.read, 1024**2), ""):
            if not chunk.isascii():
                damaged += chunk.count("\ufffd")
                accented += len(chunk) - len(chunk.encode("ascii", "ignore"))
    if damaged * 2 <= accented:
        return "utf-8"
    if given is not None:
        return given
    with source.open() as file:
        chunks = (chunk for chunk in iter(partial(file.read, _CHUNK), b"") if not chunk.isascii())
        page = code_pages.likeliest(islice(chunks, _CHUNKS_SAMPLED))
    name = page.replace("cp125", "Windows-125")
    log.warning("%s is not UTF-8, so it is read as %s. If names look wrong, give --encoding.", source.name, name)
    return page


def as_utf8(source: Source, given: str | None) -> bytes:
    """The whole of a file that cannot be read by lines."""
    return source.document().decode(encoding_of(source, given), "replace").strip(_DEBRIS).encode()


def lines(source: Source, encoding: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, each with its number and no ending. One beyond the limit is cut just past it."""
    first, unfinished = 1, ""
    try:
        with source.open() as raw, TextIOWrapper(raw, encoding, "replace") as file:
            for chunk in iter(partial(file.read, _CHUNK), ""):
                *finished, unfinished = (text := unfinished + chunk).split("\n")
                unfinished = unfinished[: limits.MAX_MESSAGE_BYTES + 1]
                if not text.isspace():
                    yield from _filled(finished, first, has_debris=any(mark in text for mark in _DEBRIS))
                first += len(finished)
    except UnicodeError as error:
        raise KnockonError(f"{source.name}: cannot be read as {encoding}: {error}") from None
    yield from _filled([unfinished], first, has_debris=True)


def _filled(found: list[str], first: int, *, has_debris: bool) -> Iterator[tuple[int, str]]:
    if has_debris:
        found = [line.strip(_DEBRIS) for line in found]
    if found:  # only the first can have begun in an earlier chunk
        found[0] = found[0][: limits.MAX_MESSAGE_BYTES + 1]
    return compress(zip(count(first), found), map(str.strip, found))
