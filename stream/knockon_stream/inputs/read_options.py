"""What a user can say about an input that does not say it itself."""

import io
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pydantic import ValidationError

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK, NETWORK, describe
from knockon_schemas.zones import zone_name

if TYPE_CHECKING:
    from knockon_stream.inputs.sources import Location


@dataclass(frozen=True)
class ReadOptions:
    """The reading flags as they were typed. A wrong one is refused here, before any file is opened."""

    network: str = DEFAULT_NETWORK
    timezone: str | None = None
    columns: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    gtfs: str | None = None
    estimates: "Location | None" = None
    connections: "Location | None" = None
    siri_select: str | None = None

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "network", NETWORK.validate_python(self.network))
        except ValidationError as error:
            raise KnockonError(f"--network: {describe(error)}") from None
        if self.timezone is not None:
            if (zone := zone_name(self.timezone)) is None:
                raise KnockonError(f"--timezone: {self.timezone!r} is not a time zone such as Europe/London")
            object.__setattr__(self, "timezone", zone)
        if self.date_order not in (None, "dmy", "mdy"):
            raise KnockonError(f"--date-order: {self.date_order!r} is neither dmy nor mdy")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except LookupError:
                raise KnockonError(f"--encoding: {self.encoding!r} is not a code page such as cp1250") from None
        self.headers()

    def selection(self) -> list[str]:
        """`--siri-select` as patterns."""
        return [pattern.strip() for pattern in (self.siri_select or "").split(",") if pattern.strip()]

    def headers(self) -> dict[str, str]:
        """`--columns` as a map from our name for a column to the file's header."""
        headers = {}
        for pair in filter(str.strip, (self.columns or "").split(",")):
            ours, _, theirs = map(str.strip, pair.partition("="))
            if not (ours and theirs):
                raise KnockonError(f"--columns: write {pair.strip()!r} as OURS=THEIRS, such as station=Halte")
            headers[ours] = theirs
        return headers


DEFAULTS = ReadOptions()
