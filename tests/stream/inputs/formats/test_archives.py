import polars as pl
import pytest

from knockon_offline.history import read_history
from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.formats import ist_daten
from knockon_stream.inputs.history import zone_of
from knockon_stream.inputs.read_options import DEFAULTS
from knockon_stream.inputs.sources import opened
from knockon_stream.inputs.tables import grid
from tests.gtfs_feed import zipped
from tests.stream.inputs.archive_samples import belgian, belgian_row, dutch, dutch_row, swiss, swiss_row
from tests.stream.inputs.samples import at, delays_s, history_of, saved


def with_no_flags(folder, content):
    return read_history(saved(folder, content))


def test_a_swiss_time_is_actual_only_where_its_status_says_so(tmp_path):
    content = swiss(
        swiss_row("Zürich HB", None, "08:00 08:01:10 REAL"),
        swiss_row("B", "08:10 08:12:00 PROGNOSE", "08:11 08:13:00 GESCHAETZT"),
        swiss_row("C", "08:20 08:22:00 REAL", "08:21 08:22:05 REAL", DURCHFAHRT_TF="true"),
        swiss_row("D", "08:30 08:30:00 UNBEKANNT", FAELLT_AUS_TF="true"),
        swiss_row("Zürich, Post", None, "08:00 08:01:10 REAL", PRODUKT_ID="BUS", FAHRT_BEZEICHNER="bus"),
    )
    history = with_no_flags(tmp_path, content.decode().encode("latin-1"))
    assert history.table.select("train_id", "line", "station", "passes", "cancelled").rows() == [
        ("71", "S1", "Zürich HB", False, False),
        ("71", "S1", "B", False, False),
        ("71", "S1", "C", True, False),
        ("71", "S1", "D", False, True),
    ]
    assert (delays_s(history.table), zone_of(history.table)) == ([70, 65], "Europe/Zurich")
    assert history.skipped == {"times whose status is not REAL": 3, "rows that are not of trains": 1}


def test_before_may_2018_a_measured_swiss_time_had_another_status(tmp_path):
    content = swiss(swiss_row("A", None, "08:00 08:01:10 GESCHAETZT", day="02.03.2018"))
    assert delays_s(with_no_flags(tmp_path, content).table) == [70]


def test_a_swiss_file_whose_columns_are_named_is_read_as_they_say(tmp_path):
    columns = "train_id=FAHRT_BEZEICHNER,station=HALTESTELLEN_NAME,scheduled=ABFAHRTSZEIT,actual=AB_PROGNOSE"
    table = history_of(tmp_path, swiss(swiss_row("A", None, "08:00 08:01:00 PROGNOSE")), columns=columns).table
    assert (table["train_id"][0], delays_s(table)) == ("85:99:71:001", [60])


def test_a_long_file_is_read_in_pieces_and_a_bad_row_keeps_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "_BATCH_CELLS", 22)
    rows = [swiss_row(f"S{n}", f"08:{n:02}", f"08:{n:02}") for n in range(50)]
    history = with_no_flags(tmp_path, swiss(*rows, swiss_row("X", "08:61")))
    assert history.table["station"].to_list() == [f"S{n}" for n in range(50)]
    assert [(each.place[-3:], each.reason[:12]) for each in history.rejected] == [(":52", "ANKUNFTSZEIT")]


@pytest.mark.parametrize("as_parquet", [False, True])
def test_infrabel_points_are_put_in_order_across_midnight(as_parquet, tmp_path):
    path = saved(
        tmp_path,
        belgian(
            belgian_row("D", "0:09:00 0:08:30"),
            belgian_row("C", "23:58:00 0:00:40", "23:59:00 0:01:30", THOP1_COD="="),
            belgian_row("B", "23:58:00 23:59:50", "23:58:00 23:59:50", THOP1_COD="D"),
            belgian_row("A", None, "23:50:00 23:51:07"),
        ),
    )
    if as_parquet:
        pl.read_csv(path.read_bytes()).rename(str.lower).write_parquet(path)
    table = read_history(path).table
    assert table.select("station", "passes").rows() == [("A", False), ("B", True), ("C", False), ("D", False)]
    assert (delays_s(table), zone_of(table)) == ([67, 110, 160, 150, -30], "Europe/Brussels")
    assert table.select("train_id", "line", "train_class", "scheduled_arrival").row(3) == (
        ("71", "IC 03", "IC", at("00:09", "2026-03-03"))
    )


def test_a_dutch_train_that_ends_short_and_its_replacement_bus(tmp_path):
    content = dutch(
        dutch_row("A", None, "08:00 2", platforms=("5a", "7")),
        dutch_row("B", "08:10 3", "08:11 0 cancelled", platforms=("1", "")),
        dutch_row("C", "08:20 0 cancelled"),
        dutch_row("B", None, "08:20 0", service=901, kind="Stopbus i.p.v. trein"),
    )
    history = with_no_flags(tmp_path, content)
    table = history.table
    assert table.select("platform", "cancelled").rows() == [("7", False), ("1", False), (None, True)]
    assert (delays_s(table), table["departure_cancelled"][1], table["line"][0]) == ([120, 180], True, "A-C")
    assert (history.skipped, zone_of(table)) == ({"rows that are not of trains": 1}, "Europe/Amsterdam")


def test_dates_that_a_spreadsheet_has_made_ambiguous_are_not_guessed(tmp_path):
    with pytest.raises(KnockonError, match="--date-order"):
        with_no_flags(tmp_path, dutch().replace(b"2026-03-02,", b"03/02/2026,"))


def test_a_file_of_buses_has_no_run(tmp_path):
    with pytest.raises(KnockonError, match="no run could be read"):
        with_no_flags(tmp_path, dutch(dutch_row("A", None, "08:00 0", kind="Bus")))


def test_dutch_services_are_kept_apart_and_whole_whatever_their_numbers(tmp_path):
    content = dutch(
        dutch_row("B", None, "08:11 0", service=899),
        dutch_row("X", "08:30 0", service=899),
        dutch_row("A", None, "08:00 0"),
        dutch_row("B", "08:10 0", "08:11 0"),
        dutch_row("C", "08:20 0", number=171),
    )
    runs = with_no_flags(tmp_path, content).table.group_by("train_id").agg(pl.col("station").str.join())
    assert dict(runs.rows()) == {"71": "ABC", "71/899": "BX"}


def dutch_service(stops, service, **cells):
    """Stops such as `A/-/08:00`, all five minutes late."""
    split = (stop.split("/") for stop in stops.split())
    flag = " cancelled" * cells.pop("cancelled", False)
    return [
        dutch_row(station, *(None if due == "-" else f"{due} 5{flag}" for due in times), service=service, **cells)
        for station, *times in split
    ]


def test_a_dutch_train_that_is_recorded_thrice_is_one_run(tmp_path):
    whole = "A/-/08:00 B/08:10/08:11 C/08:20/-"
    history = with_no_flags(
        tmp_path,
        dutch(
            *dutch_service("B/-/08:11 C/08:20/-", 1, number=72),
            *dutch_service(whole, 2),
            *dutch_service(whole, 3, number=300071),
            *dutch_service(whole, 4, number=73, cancelled=True),
            *dutch_service("A/-/08:00 B/08:10/08:14 X/08:30/-", 5, number=74),
        ),
    )
    assert history.table["train_id"].unique().sort().to_list() == ["71", "73", "74"]
    assert history.skipped == {"runs that are copies of another": 2}


def test_a_second_route_after_a_dutch_services_last_stop_is_rejected(tmp_path):
    rows = dutch_service("A/-/10:00 B/10:18/10:19 C/10:38/- X/10:10/10:10 Y/10:27/10:27", 1)
    history = with_no_flags(tmp_path, dutch(*rows))
    assert history.table["station"].to_list() == ["A", "B", "C"]
    assert [(each.place[-2:], "second route" in each.reason) for each in history.rejected] == [
        (":5", True),
        (":6", True),
    ]


def swiss_days():
    days = [f"0{day}.03.2026" for day in (2, 3, 4)]
    stops = [(f"S{n}", None, f"08:{n:02} 08:{n:02}:30 REAL") for n in range(20)]
    return {
        f"{day}.csv": swiss(*(swiss_row(*stop, day=day) for stop in stops), swiss_row("X", "08:61", day=day))
        for day in days
    }


def test_a_swiss_month_too_large_to_unpack_is_read_a_day_at_a_time(tmp_path, monkeypatch):
    days = swiss_days()
    month = saved(tmp_path, zipped(days), "month.zip")
    unpacked = read_history(month)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", max(map(len, days.values())))
    history = read_history(month)
    assert history.table.equals(unpacked.table) and history.table.height == 60
    assert history.rejected == unpacked.rejected and len(history.rejected) == 3
    with opened([month], ist_daten.may_stay_packed) as sources:
        assert {source.path for source in sources} == {month}
        assert [part.height for part in ist_daten.read(sources, DEFAULTS) if isinstance(part, pl.DataFrame)] == [20] * 3


def test_damage_in_a_day_that_stays_packed_is_named(tmp_path, monkeypatch):
    days = swiss_days()
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", max(map(len, days.values())))
    month = bytearray(zipped(days))
    month[200] ^= 0xFF
    with pytest.raises(KnockonError, match=r"02\.03\.2026\.csv: cannot be unpacked"):
        with_no_flags(tmp_path, bytes(month))
