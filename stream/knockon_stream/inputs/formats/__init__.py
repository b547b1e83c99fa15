"""The formats that an INPUT may have: a module each, with the members of `Format`."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from knockon_stream.inputs.formats import (
    darwin,
    digitraffic,
    gtfs_realtime,
    history_table,
    infrabel,
    ist_daten,
    message_lines,
    rijden_de_treinen,
    siri,
)
from knockon_stream.inputs.parts import Part
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source


class Format(Protocol):
    def recognises(self, source: Source) -> bool:
        """Whether the file's first bytes are of this format."""

    def read(self, sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
        """Read all of an input's files of this format together, since a run may be spread over them.

        A bad row or message is a `Rejection`. Only what makes a whole file unreadable raises a `KnockonError`.
        """


# The history table takes whatever is left, and says what it lacks.
FORMATS: tuple[Format, ...] = (
    gtfs_realtime,
    siri,
    digitraffic,
    message_lines,
    darwin,
    ist_daten,
    infrabel,
    rijden_de_treinen,
    history_table,
)


def detect(source: Source) -> Format:
    return next(candidate for candidate in FORMATS if candidate.recognises(source))
