"""Switzerland's Ist-Daten: a file a day, with a row for each stop of all public transport."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from knockon_stream.inputs.formats.archives import Archive, by_number
from knockon_stream.inputs.parts import Part
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column

_TIMES = ("ANKUNFTSZEIT", "AN_PROGNOSE", "ABFAHRTSZEIT", "AB_PROGNOSE")
_LABELS = ("PRODUKT_ID", "VERKEHRSMITTEL_TEXT", "LINIEN_ID", "LINIEN_TEXT", "BPUIC")
_COLUMNS = (
    Column("BETRIEBSTAG", "date"),
    Column("FAHRT_BEZEICHNER"),
    *(Column(name, may_be_empty=True) for name in ("HALTESTELLEN_NAME", "AN_PROGNOSE_STATUS", "AB_PROGNOSE_STATUS")),
    *(Column(name, "stamp", may_be_empty=True) for name in _TIMES),
    *(Column(name, required=False) for name in _LABELS),
    *(Column(name, "boolean", required=False) for name in ("FAELLT_AUS_TF", "DURCHFAHRT_TF")),
)
_BY_RAIL = ("zug", "zahnradbahn", "metro")
# Some rows name no product, and a replacement bus (EV) may be filed as a train.
_OTHER_VEHICLES = ("b", "bus", "nfb", "ev", "t", "tram", "nft", "bat")
# Until then, trains' measured times had the status GESCHAETZT. Since, that is for times that are only worked out.
_REAL_SINCE = date(2018, 5, 7)


def _is_measured(column: str) -> pl.Expr:
    status = pl.col(f"{column}_STATUS").str.to_uppercase()
    is_early = (status == "GESCHAETZT") & (pl.col("BETRIEBSTAG") < _REAL_SINCE)
    return (status.is_in(["REAL", "IST"]) | is_early).fill_null(False)


def _is_train() -> pl.Expr:
    product, vehicle = (pl.col(name).str.to_lowercase() for name in ("PRODUKT_ID", "VERKEHRSMITTEL_TEXT"))
    return product.is_in(_BY_RAIL).fill_null(True) & ~vehicle.is_in(_OTHER_VEHICLES).fill_null(False)


def _reshaped(rows: pl.DataFrame) -> pl.DataFrame:
    cancelled, station = pl.col("FAELLT_AUS_TF").fill_null(False), pl.coalesce("HALTESTELLEN_NAME", "BPUIC")
    passes = pl.col("DURCHFAHRT_TF").fill_null(False) & pl.col("ABFAHRTSZEIT").is_not_null()
    return rows.select(
        "row",
        service_date="BETRIEBSTAG",
        train_id="FAHRT_BEZEICHNER",
        trip_id="LINIEN_ID",
        station=station,
        stop_id="BPUIC",
        line="LINIEN_TEXT",
        train_class="VERKEHRSMITTEL_TEXT",
        passes=passes,
        cancelled=cancelled,
        scheduled_arrival=pl.when(~passes).then("ANKUNFTSZEIT"),
        scheduled_departure="ABFAHRTSZEIT",
        actual_arrival=pl.when(_is_measured("AN_PROGNOSE") & ~passes & ~cancelled).then("AN_PROGNOSE"),
        actual_departure=pl.when(_is_measured("AB_PROGNOSE") & ~cancelled).then("AB_PROGNOSE"),
        fault=pl.coalesce("fault", pl.when(station.is_null()).then(pl.lit("HALTESTELLEN_NAME is empty"))),
    )


_UNMEASURED = pl.sum_horizontal(pl.col(name).is_not_null() & ~_is_measured(name) for name in _TIMES[1::2])
_UNUSED = {"times whose status is not REAL": _UNMEASURED}
_ARCHIVE = Archive("Europe/Zurich", _COLUMNS, _reshaped, _is_train(), _UNUSED, day_column="BETRIEBSTAG")
recognises = _ARCHIVE.recognises


def may_stay_packed(source: Source) -> bool:
    """A month is too large to unpack, but it is text that is read in pieces, and little of it is kept."""
    return not source.head(4).startswith((b"PAR1", b"PK")) and recognises(source)


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    return by_number(_ARCHIVE.read(sources, options))
