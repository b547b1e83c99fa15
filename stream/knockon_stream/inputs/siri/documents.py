"""A delivery as XML, bare or in a SOAP envelope, or as SIRI Lite's JSON. Nothing that it names is ever fetched."""

import codecs
import re
from collections.abc import Iterator
from datetime import datetime, tzinfo

from lxml import etree

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.json_documents import decoded
from knockon_stream.inputs.siri.elements import CONTROL_MARK, Element, Fields, local_name

_SIGNS = re.compile(
    r"""\s*(<.*?(siri\.org\.uk|<(\w+:)?(Siri|EstimatedTimetableDelivery)\b)|\{.*?"(Siri|ServiceDelivery)"\s*:)""",
    re.DOTALL,
)
_JOURNEY, _TIMETABLE = "EstimatedVehicleJourney", "EstimatedTimetableDelivery"
_WANTED = [f"{{*}}{name}" for name in (_JOURNEY, _TIMETABLE, "ResponseTimestamp", "MoreData", "ErrorCondition")]
_NO_REFUSALS = {"NoInfoForTopicError", "ParametersIgnoredError", "UnknownExtensionsError"}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WRITTEN_CONTROL = re.compile(
    rb"[\x01-\x08\x0b\x0c\x0e-\x1f]|&#(x0*([0-8bcef]|1[\da-f])|0*([0-8]|1[124-9]|2\d|3[01]));", re.I
)
_MOST_CONTROLS = 100_000
_CHUNK_BYTES = 64 * 1024
# Only one journey is held as a tree at a time. One of 2,000 calls is about 2 MB.
_MAX_JOURNEY_BYTES = 16 * 1024**2
_MAX_ELEMENTS = 250_000


def is_delivery(opening: str) -> bool:
    return _SIGNS.match(opening.removeprefix("\ufeff")) is not None


class Delivery:
    """`time` is known from the first journey on, and `more_data` and the kinds of `warnings` after the last.

    `encoding` overrules the document's own word. `zone` is for times that lack an offset.
    """

    def __init__(self, name: str, document: bytes, zone: tzinfo | None, encoding: str | None = None) -> None:
        self.name, self.zone = name, zone
        self.time: datetime | None = None
        self.more_data = False
        self.warnings: set[str] = set()
        self._document, self._encoding = document.removeprefix(codecs.BOM_UTF8).lstrip(), encoding

    def journeys(self) -> Iterator[Element]:
        """Each EstimatedVehicleJourney, which is emptied when the next is asked for."""
        is_timetable, has_journeys, refusal = False, False, None
        try:
            for element in self._of_json() if self._document.startswith(b"{") else self._of_xml():
                name = local_name(element.tag)
                is_timetable |= name in (_JOURNEY, _TIMETABLE)
                if name == _JOURNEY:
                    has_journeys = True
                    yield element
                elif name == "ResponseTimestamp" and self.time is None:
                    time = Fields(element.getparent(), self.zone).time(name)
                    self.time = time and time.replace(microsecond=0)
                elif name == "MoreData":
                    self.more_data = bool(Fields(element.getparent(), self.zone).flag(name))
                elif name == "ErrorCondition":
                    kind, said = _condition(element)
                    self.warnings |= {kind} - {"NoInfoForTopicError"}  # there is just nothing to tell
                    refusal = refusal if kind in _NO_REFUSALS else said
        except etree.XMLSyntaxError as error:
            raise KnockonError(f"{self.name}: damaged XML: {error.msg}") from None
        except ValueError as error:
            raise KnockonError(f"{self.name}: {error}") from None
        if refusal and not has_journeys:
            raise KnockonError(f"{self.name}: the SIRI server refused: {refusal}")
        if not is_timetable:
            raise KnockonError(f"{self.name}: not a SIRI Estimated Timetable; it has no {_TIMETABLE}")

    def _of_xml(self) -> Iterator[Element]:
        parser = etree.XMLPullParser(
            tag=_WANTED,
            encoding=self._encoding,
            resolve_entities=False,
            load_dtd=False,
            no_network=True,
            remove_comments=True,
            remove_pis=True,
        )
        document, held_from = self._document, 0
        if b"\0" not in document[:4]:  # UTF-16 has such bytes within its characters
            document = _WRITTEN_CONTROL.sub(b"&#%d;" % ord(CONTROL_MARK), document, _MOST_CONTROLS)
        for start in range(0, len(document), _CHUNK_BYTES):
            if start - held_from > _MAX_JOURNEY_BYTES:
                raise ValueError(f"no journey ends within the limit of {_MAX_JOURNEY_BYTES:,} bytes")
            parser.feed(document[start : start + _CHUNK_BYTES])
            for _, element in parser.read_events():
                if element.getroottree().docinfo.doctype:
                    raise ValueError("SIRI has no DOCTYPE, and knockon resolves no entities")
                if element.getparent() is not None:
                    yield element
                if local_name(element.tag) == _JOURNEY:
                    _discard_up_to(element)
                    held_from = start
        parser.close()

    def _of_json(self) -> Iterator[Element]:
        journeys: list[object] = []
        yield from _tree("Siri", decoded(self.name, self._document), journeys).iter(_WANTED[1:])
        for journey in journeys:
            yield _tree(_JOURNEY, journey, [])


def _discard_up_to(element: Element) -> None:
    element.clear()
    for node in (element, *element.iterancestors()):
        while node.getprevious() is not None:
            del node.getparent()[0]


def _tree(name: str, content: object, journeys: list[object]) -> Element:
    """JSON as XML. The journeys within it are left out, and are added to `journeys` as they are."""
    root = etree.Element(name)
    for count, _ in enumerate(_grow(root, content, journeys)):
        if count > _MAX_ELEMENTS:
            raise ValueError(f"more than the limit of {_MAX_ELEMENTS:,} values in one journey, or outside any")
    return root


def _grow(parent: Element, content: object, journeys: list[object]) -> Iterator[Element]:
    """SIRI Lite writes a repeated element as a list, and may wrap an element's text as {"value": ...}."""
    if isinstance(content, dict) and "value" in content:
        content = content["value"]
    if not isinstance(content, dict):
        parent.text = None if content is None else _NOT_IN_XML.sub(CONTROL_MARK, str(content))
        return
    for name, children in content.items():
        if name.isascii() and name.isalnum() and name[0].isalpha():
            for child in children if isinstance(children, list) else [children]:
                if name == _JOURNEY:
                    journeys.append(child)
                else:
                    yield (element := etree.SubElement(parent, name))
                    yield from _grow(element, child, journeys)


def _condition(condition: Element) -> tuple[str, str]:
    """Its kind, and all that it says."""
    names = [local_name(child.tag) for child in condition]
    kind = next((name for name in names if name.endswith("Error")), "OtherError")
    return kind[:60], " ".join(" ".join([*names[:1], *condition.itertext()]).split())[:200]
