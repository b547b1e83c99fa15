"""The Dutch train archive of Rijden de Treinen: a row for each stop, with its last known delays in minutes."""

from collections.abc import Iterator, Sequence

import polars as pl

from knockon_schemas import limits
from knockon_stream.inputs.assembly.stop_order import seconds
from knockon_stream.inputs.formats.archives import Archive, by_number, with_lines
from knockon_stream.inputs.formats.copied_runs import without_copies
from knockon_stream.inputs.parts import Part
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column

_EVENTS = ("Arrival", "Departure")
_LABELS = ("Service:Type", "Service:Train number", "Stop:Station code", "Stop:Planned platform", "Stop:Actual platform")
_FLAGS = ("Service:Completely cancelled", "Stop:Arrival cancelled", "Stop:Departure cancelled")
_COLUMNS = (
    Column("Service:RDT-ID"),
    Column("Service:Date", "date"),
    Column("Stop:Station name", may_be_empty=True),
    *(Column(f"Stop:{event} time", "stamp", may_be_empty=True) for event in _EVENTS),
    *(Column(f"Stop:{event} delay", "number", may_be_empty=True) for event in _EVENTS),
    *(Column(name, required=False) for name in (*_LABELS, "Stop:RDT-ID")),
    *(Column(name, "boolean", required=False) for name in _FLAGS),
)
# Others are such as "Stopbus ipv trein", a stopping bus in place of a train.
_IS_TRAIN = ~pl.col("Service:Type").str.contains(r"(?i)bus|taxi|metro|tram|\bi\.?p\.?v\b").fill_null(False)


def _is_second_route() -> pl.Expr:
    """The stops of a diversion may be appended after a service's last stop, with times that go back.

    If stops of the first route are cancelled, the two together are the route that it took.
    """
    arrives_s, leaves_s = (seconds(f"Stop:{event} time") for event in _EVENTS)
    due_s, has_ended = pl.coalesce(arrives_s, leaves_s), leaves_s.is_null().cum_sum().shift(fill_value=0) > 0
    is_whole = arrives_s.first().is_null() & ((due_s.diff() >= 0) | has_ended).all()
    is_kept_to = ~(pl.any_horizontal(_FLAGS[1:]) & ~has_ended).any()
    goes_back = (due_s.filter(has_ended).first() < due_s.filter(~has_ended).last()).fill_null(False)
    order = pl.coalesce(pl.col("Stop:RDT-ID").cast(pl.Int64, strict=False), "row")
    return (has_ended & is_whole & is_kept_to & goes_back).over("Service:RDT-ID", order_by=order)


def _reshaped(rows: pl.DataFrame) -> pl.DataFrame:
    due = {event: pl.col(f"Stop:{event} time") for event in _EVENTS}
    is_off = {event: pl.col(f"Stop:{event} cancelled").fill_null(False) for event in _EVENTS}
    has_no_event_left = pl.all_horizontal(is_off[event] | due[event].is_null() for event in _EVENTS)
    cancelled = pl.col(_FLAGS[0]).fill_null(False) | (has_no_event_left & pl.any_horizontal(is_off.values()))
    station, delays_min = pl.coalesce("Stop:Station name", "Stop:Station code"), pl.col(r"^Stop:.* delay$")
    too_late = pl.any_horizontal(delays_min.abs() > limits.MAX_RUN_DAYS * 24 * 60)
    return rows.select(
        "row",
        *(due[e].alias(f"scheduled_{e.lower()}") for e in _EVENTS),
        *((is_off[e] & ~cancelled & due[e].is_not_null()).alias(f"{e.lower()}_cancelled") for e in _EVENTS),
        *(
            pl.when(~cancelled & ~is_off[e]).then(pl.col(f"Stop:{e} delay") * 60).alias(f"{e.lower()}_delay_s")
            for e in _EVENTS
        ),
        service_date="Service:Date",
        train_id="Service:RDT-ID",
        trip_id="Service:Train number",
        station=station,
        stop_id="Stop:Station code",
        platform=pl.coalesce("Stop:Actual platform", "Stop:Planned platform"),
        train_class="Service:Type",
        cancelled=cancelled,
        fault=pl.coalesce(
            "fault",
            pl.when(station.is_null()).then(pl.lit("Stop:Station name is empty")),
            pl.when(_is_second_route()).then(pl.lit("it is of a second route, appended after its service's last stop")),
            pl.when(too_late).then(pl.lit(f"the delay is more than {limits.MAX_RUN_DAYS} days")),
        ),
    )


_ARCHIVE = Archive("Europe/Amsterdam", _COLUMNS, _reshaped, _IS_TRAIN)
recognises = _ARCHIVE.recognises


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    return with_lines(by_number(without_copies(_ARCHIVE.read(sources, options))))
