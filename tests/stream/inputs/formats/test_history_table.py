import io
import re
from datetime import date, time, timedelta

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from knockon_offline.history import read_history
from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Stop
from knockon_stream.inputs.history import TIMES, write_history, zone_of
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.samples import CLEAN, at, cells, delays_s, history_of, saved

HEADER, *ROWS = CLEAN.splitlines()
NAIVE = CLEAN.replace("+01:00", "")
CLOCKS = re.sub(r"[\d-]{10}T", "", NAIVE)
UNNUMBERED = "\n".join(",".join(row[:2] + row[3:]) for row in cells(CLOCKS))
EVENTS = """\
Date,Train No.,Stop,Event,Planned time,Actual time
2026-03-02,0071,Zürich,DEP,23:40,23:42:30
2026-03-02,0071,Birch,ARR,23:57,00:00
2026-03-02,0071,Birch,DEP,23:58,00:01
2026-03-02,0071,Genève,ARR,00:09,00:08
2026-03-14,1A10,Genève,DEP,08:00,08:00
2026-03-14,1A10,Zürich,ARR,13:20,
"""
DELAYS = """\
date;train;station;arrival;departure;Arrival delay (min);Departure delay (min)
02.03.2026;0071;Zürich;;23:40;;2,5
02.03.2026;0071;Birch;23:57;23:58;3;+3
02.03.2026;0071;Genève;24:09;;-1;
14.03.2026;1A10;Genève;;8:00;;0
14.03.2026;1A10;Zürich;13:20;;;
"""


def reordered(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-2], *rows[-2::-2]])


def numbered_events(numbers):
    return "\n".join(f"{row},{number}" for row, number in zip(EVENTS.splitlines(), ["seq", *numbers], strict=True))


SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and empty rows": "Punctuality, by station\n\n,,,\n" + CLEAN.replace("\n", "\n,,,,,,,\n\n"),
    "trailing NUL": CLEAN.rstrip() + "\0",
    "padded with NULs": CLEAN + "\0" * 1000,
    "names padded with NULs": CLEAN.replace("Birch", "Birch\0\0\0\0"),
    "ended by DOS": CLEAN + "\x1a",
    "a blank stop_sequence": CLEAN.replace("0071,2,", "0071,,"),
    "blank stop_sequences, in no order": reordered(CLOCKS.replace("0071,2,", "0071,,").replace("1A10,1,", "1A10,,")),
    "row per event, one not numbered": numbered_events([1, 2, "", 3, 1, 2]),
    "total": CLEAN + "Total,,5",
    "joined files": "\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "spaced headers": "\n".join([HEADER.replace("_", " ").upper().replace(",", " , "), *ROWS]),
    "synonyms": "\n".join(["Operating Day,TrainNumber,Seq,Location,STA,STD,Arrival,Departure", *ROWS]),
    "all quoted": "\n".join(", ".join(f'"{cell}"' for cell in row) for row in cells(CLEAN)),
    "words for nothing": re.sub(r",(?=,|\n)", ",NULL", CLEAN),
    "zeros kept from excel": CLEAN.replace("0071", '"=""0071"""'),
    "no offsets": NAIVE.replace("T", " "),
    "day first": re.sub(r"2026-03-(\d\d)T?", r"\1/03/2026 ", NAIVE),
    "month first": re.sub(r"2026-03-0?(\d+)T?", r"3/\1/26 ", NAIVE),
    "month names": re.sub(r"2026-03-(\d\d)T?", r"\1-Mar-2026 ", NAIVE),
    "clock times": CLOCKS,
    "twelve-hour clock": CLOCKS.replace("13:20:00", "1:20 PM").replace("00:09:00", "12:09 am"),
    "no stop_sequence": UNNUMBERED,
    "no stop_sequence, in no order": reordered(UNNUMBERED),
    "row per event": EVENTS,
    "row per event, in no order": reordered(EVENTS),
    "row per event, stops numbered": reordered(numbered_events([1, 2, 2, 3, 1, 2])),
    "row per event, events numbered": numbered_events([1, 2, 3, 4, 1, 2]),
    "delays": DELAYS,
    "unix times": re.sub(r"([\d-]{10})T([\d:]{8})\+01:00", lambda m: f"{at(m[2], m[1]).timestamp():.0f}", CLEAN),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return history_of(tmp_path_factory.mktemp("clean"), CLEAN).table


def test_the_clean_file(clean):
    assert clean["train_id"].to_list() == ["0071"] * 3 + ["1A10"] * 2
    assert clean.row(2)[:6] == (date(2026, 3, 2), "0071", 3, "Genève", False, at("00:09", "2026-03-03"))
    assert delays_s(clean) == [150, 180, 180, -60, 0]


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_table_as_people_save_it_gives_the_clean_result(way, clean, tmp_path):
    history = history_of(tmp_path, SAVED_AS[way])
    assert history.rejected == []
    assert history.table.equals(clean)


@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbook_with_real_dates_and_times_and_a_cover_sheet(date_1904, clean, tmp_path):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": date_1904}) as book:
        book.add_worksheet("Notes").write(0, 0, "Exported by the control room")
        sheet = book.add_worksheet("March")
        day, clock, long = (book.add_format({"num_format": code}) for code in ("dd/mm/yy", "hh:mm", "[h]:mm"))
        sheet.write_row(2, 1, cells(CLOCKS)[0])
        for number, row in enumerate(cells(CLOCKS)[1:], 3):
            sheet.write_datetime(number, 1, date.fromisoformat(row[0]), day)
            sheet.write_row(number, 2, [row[1], int(row[2]), row[3]])
            for column, cell in enumerate(row[4:], 5):
                if cell == "00:09:00":
                    sheet.write_number(number, column, 1 + 9 / 1440, long)
                elif cell:
                    sheet.write_datetime(number, column, time.fromisoformat(cell), clock)
        sheet.write(8, 1, "Provisional")
    history = history_of(tmp_path, file.getvalue())
    assert history.table.equals(clean)
    assert [rejection.place for rejection in history.rejected] == [f"{tmp_path}/input[March]:9"]


@pytest.mark.parametrize(
    ("content", "options", "advice", "flag"),
    [
        (NAIVE, {"timezone": None}, "row 2: the times have no offset.*--timezone", {"timezone": "europe/zurich"}),
        (CLOCKS.replace("2026-03-02", "02/03/2026").replace("2026-03-14", "04/03/2026"), {},
         "row 2: service_date '02/03/2026'.*--date-order", {"date_order": "dmy"}),
        (CLEAN.replace("station", "Halte"), {}, "no station column.*'Halte'.*--columns", {"columns": "station=halte"}),
        ("date,train,station,departure,Delay\n2026-03-02,0071,Zürich,23:40,150", {},
         "minutes or in seconds.*--columns", {"columns": "delay_seconds=Delay"}),
    ],
)  # fmt: skip
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(content, options, advice, flag, clean, tmp_path):
    with pytest.raises(KnockonError, match=advice):
        history_of(tmp_path, content, **options)
    assert history_of(tmp_path, content, **flag).table.row(0) == clean.row(0)


def test_a_code_page_that_is_given_overrules_the_guess(tmp_path, caplog):
    content = CLEAN.replace("Genève", "Võru").encode("cp1257")
    assert "Võru" in history_of(tmp_path, content, encoding="cp1257").table["station"]
    assert "--encoding" not in caplog.text


def test_a_line_break_in_a_name_is_a_space_as_in_messages(tmp_path):
    table = history_of(tmp_path, CLEAN.replace("Birch", '"Birch \r\nRoad"')).table
    assert table["station"][1] == Stop(stop_sequence=1, station="Birch \r\nRoad").station == "Birch Road"


@pytest.mark.parametrize("second", ['"Genève', 'Genève"'])
@pytest.mark.parametrize("between", [0, 1, 2])
def test_two_stray_quotes_cost_only_their_own_rows(second, between, clean, tmp_path):
    strays = ['2026-03-02,9,1,"Alder,,08:00,,', f"2026-03-02,9,2,{second},08:10,,,"]
    history = history_of(tmp_path, "\n".join([HEADER, strays[0], *ROWS[:between], strays[1], *ROWS[between:]]))
    assert history.table.equals(clean)
    assert [(each.input, each.reason[:7]) for each in history.rejected] == [(row, "a quote") for row in strays]


def test_a_row_of_data_is_not_taken_for_the_header(tmp_path):
    content = "TAG;FAHRT;ART;HALT;SOLL_ZEIT;GÜTE\n02.03.2026;71;Zug;Alder;08:00;REAL\n"
    with pytest.raises(KnockonError, match=r"no train_id or .* among 'TAG', 'FAHRT'"):
        history_of(tmp_path, content, columns="service_date=TAG")
    columns = "service_date=TAG,train_id=FAHRT,station=HALT,scheduled=SOLL_ZEIT"
    assert history_of(tmp_path, content, columns=columns).table["station"].to_list() == ["Alder"]


def unnumbered(stops, *, dated=False, order=None):
    """A table from stops such as `A/-/08:00`. A time with a plus is on the next day."""

    def cell(time):
        day = f"2026-03-0{2 + time.count('+')} " if dated else ""
        return "" if time == "-" else day + time.rstrip("+")

    rows = [stop.split("/") for stop in stops.split()]
    lines = [f"2026-03-02,71,{station},{cell(arrives)},{cell(leaves)}" for station, arrives, leaves in rows]
    return "\n".join(["date,train,station,arrival,departure", *(lines[n] for n in order or range(len(lines)))])


SLEEPER = "A/-/17:50 B/18:30/18:32 C/07:30+/07:31+ D/08:10+/-"


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    ("stops", "order"),
    [
        (SLEEPER, None),
        (SLEEPER, (2, 3, 0, 1)),
        (SLEEPER, (0, 2, 1, 3)),
        ("A/-/17:50 B/-/18:32 C/-/07:30+ D/-/08:10+", None),
        ("A/-/05:00 B/05:30/05:32 C/19:30/19:31 D/20:10/-", None),
        ("A/-/20:00 B/-/23:00 C/-/00:30+ D/-/06:00+", (2, 3, 0, 1)),
        ("A/-/05:00 B/-/10:00 C/-/15:00 D/-/20:00", (3, 0, 2, 1)),
    ],
)
def test_a_long_run_keeps_its_order(stops, order, dated, tmp_path):
    table = history_of(tmp_path, unnumbered(stops, dated=dated, order=order)).table
    assert table.select("train_id", "station").rows() == [("71", station) for station in "ABCD"]
    days = table.select(pl.coalesce(TIMES[:2]).dt.day()).to_series().to_list()
    assert days == [3 if "+" in stop else 2 for stop in stops.split()]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    "stops",
    [
        "A/-/06:00 B/06:20/- A/-/21:00 B/21:20/-",
        "A/-/06:00 B/-/06:20 A/-/21:00 B/-/21:20",
        "A/-/16:00 B/16:20/- X/-/21:00 Y/21:20/-",
    ],
)
def test_a_number_used_twice_in_a_day_is_two_runs(stops, dated, tmp_path, caplog):
    table = history_of(tmp_path, unnumbered(stops, dated=dated)).table
    assert table.select("train_id", "stop_sequence").rows() == [(n, k) for n in ("71", "71@21:00:00") for k in (1, 2)]
    assert table["station"].to_list() == [stop[0] for stop in stops.split()]
    assert "use a train's number again" in caplog.text


@pytest.mark.parametrize(
    "stops", ["A/-/06:00 B/06:20/- C/-/06:30 D/06:40/-", "A/-/06:00 B/06:10/06:11 A/06:20/06:21 B/06:30/-"]
)
def test_a_stop_to_set_down_or_a_second_lap_is_the_same_run(stops, tmp_path):
    assert history_of(tmp_path, unnumbered(stops)).table["train_id"].to_list() == ["71"] * 4


@pytest.mark.parametrize(("given", "kept"), [(("10", "", "30"), [10, 11, 30]), (("4", "", "5"), [1, 2, 3])])
def test_a_blank_stop_sequence_changes_the_others_only_if_it_must(given, kept, tmp_path):
    rows = [f"2026-03-02,1,{given[n]},{'ABC'[n]},08:{n}0" for n in (1, 2, 0)]
    table = history_of(tmp_path, "\n".join(["date,train,seq,station,departure", *rows])).table
    assert table.select("station", "stop_sequence").rows() == list(zip("ABC", kept, strict=True))


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.jsonl"])
def test_a_platform_is_read_and_written(name, tmp_path):
    content = "date,train,station,departure,Gleis\n2026-03-02,1,A,08:00,04\n2026-03-02,1,B,08:10,\n"
    write_history(history_of(tmp_path, content).table, tmp_path / name)
    assert read_history(tmp_path / name).table["platform"].to_list() == ["04", None]


@pytest.mark.parametrize(("columns", "warning"), [("line=Linie", "no such header"), ("halt=station", "not a column")])
def test_a_slip_in_columns_is_warned_of(columns, warning, tmp_path, caplog):
    history_of(tmp_path, CLEAN, columns=columns)
    assert warning in caplog.text


def test_offsets_alone_keep_the_local_time(tmp_path):
    summer = CLEAN.replace("03-14", "07-14").replace("8:00:00+01", "8:00:00+02").replace("20:00+01", "20:00+02")
    for content in (CLEAN, summer):
        table = history_of(tmp_path, content, timezone=None).table
        assert table["scheduled_departure"].drop_nulls().dt.hour().to_list() == [23, 23, 8], zone_of(table)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2026-02-30,9,1,A,,08:00,,", "service_date '2026-02-30' is not a date"),
        ("2026-03-02,,1,A,,08:00,,", "train_id is empty"),
        ("2026-03-02,9,one,A,,08:00,,", "stop_sequence 'one' is not a whole number"),
        ("2026-03-02,9,-1,A,,08:00,,", "stop_sequence is negative"),
        ("2026-03-02,9,1,A,,08:61,,", "scheduled_departure '08:61' is not a time"),
        ("2026-03-02,9,1,A,,9999-12-31 00:00,,", "scheduled_departure '9999-12-31 00:00' is not a time"),
        ("2026-03-02,9,1,Ash, Old,,08:00,,08:01", "the row has more cells than the header"),
        ("2026-03-02,0071,4,A,2062-03-03 00:20,,,", "it makes its run last more than 14 days"),
        ("2026-03-02,9,1,A,,,,08:00", "no stop of its run has a scheduled time"),
        (f"2026-03-02,9,1,{'A' * 201},,08:00", "station is longer than 200"),
        ('2026-03-02,"9,1,A,,08:00,,', "a quote .* is not closed"),
        ('2026-03-02,9,1,"A,,08:00,,', "a quote .* is not closed"),
        ('"2026-03-02","9","1","A,"","08:00","",""', "a quote .* is not closed"),
        ('2026-03-02,9,1,"A,,"08:00,,', "a quote .* is not closed"),
    ],
)
def test_a_bad_row_is_rejected_with_its_place_and_stops_nothing(row, reason, clean, tmp_path):
    history = history_of(tmp_path, "\n".join([HEADER, ROWS[0], "", row, *ROWS[1:]]))
    assert history.table.equals(clean)
    [rejection] = history.rejected
    assert rejection.place == f"{tmp_path}/input:4"
    assert re.match(reason, rejection.reason)
    assert rejection.input == row


@pytest.mark.parametrize("content", [CLOCKS, UNNUMBERED, EVENTS])
def test_a_repeated_row_counts_once_and_a_correction_stands(content, tmp_path):
    first = content.splitlines()[1]
    history = history_of(tmp_path, "\n".join([content, first, first.replace("23:42:30", "23:41:00")]))
    assert delays_s(history.table) == [60, 180, 180, -60, 0]
    assert history.skipped == {"rows that repeat another": 1}
    assert [rejection.reason for rejection in history.rejected] == ["a later row for the same stop replaces it"]


def test_a_loop_and_a_timetable_that_steps_back_keep_the_order_of_the_file(tmp_path):
    stops = [("A", "08:00"), ("B", "08:10"), ("Junction", "08:09"), ("A", "08:20")]
    rows = [f"2026-03-02,1,{station},{due}" for station, due in stops]
    table = history_of(tmp_path, "\n".join(["date,train,station,departure", *rows])).table
    assert table["station"].to_list() == ["A", "B", "Junction", "A"]


def test_a_run_of_several_days_stays_on_its_service_date(tmp_path):
    rows = [f"2026-03-02,1,{n},S{n},{due}" for n, due in enumerate(["20:00", "10:00", "23:59", "00:01", "52:10"])]
    table = history_of(tmp_path, "\n".join(["date,train,seq,station,departure", *rows])).table
    assert table["scheduled_departure"].dt.day().to_list() == [2, 3, 3, 4, 4]
    assert table["service_date"].unique().to_list() == [date(2026, 3, 2)]


@pytest.mark.parametrize(
    ("day", "due", "seen", "minutes"),
    [
        ("2026-10-24", "23:50 02:50 02:10 03:05", "23:52 02:52 02:12 03:07", 255),
        ("2026-10-25", "02:30 02:59", "02:32 02:01", 29),
        ("2026-10-25", "02:40 02:55 03:05", "02:42 02:57 03:07", 25),
        ("2026-10-25", "01:50 02:50 03:10", "01:52 02:52 02:12", 80),
        ("2026-03-29", "01:40 01:59 03:10", "01:42 03:01 03:12", 30),
        ("2026-03-29", "01:50 02:20 03:10", "01:52 03:22 04:12", 80),
        ("2026-03-28", "23:50 26:20 27:10", "23:52 26:22 27:12", 200),
    ],
)
def test_a_change_of_the_clocks_makes_no_hour_of_delay(day, due, seen, minutes, tmp_path):
    rows = [f"{day},1,{n},S{n},{a},{b}" for n, (a, b) in enumerate(zip(due.split(), seen.split(), strict=True))]
    table = history_of(tmp_path, "\n".join(["date,train,seq,station,std,atd", *rows])).table
    assert set(delays_s(table)) == {120}
    assert table["scheduled_departure"].diff().sum() == timedelta(minutes=minutes)


def test_a_run_beyond_the_limits_is_rejected(clean, tmp_path):
    rows = [f"2026-03-02,9,{n},S,,08:00,," for n in range(limits.MAX_STOPS_PER_RUN + 1)]
    history = history_of(tmp_path, CLEAN + "\n".join(rows))
    assert history.table.equals(clean)
    assert {rejection.reason for rejection in history.rejected} == {"its run has more than 2,000 stops"}


def test_a_folder_may_split_a_run_and_hold_other_files(clean, tmp_path):
    header, *rows = UNNUMBERED.splitlines()
    saved(tmp_path, "\n".join([header, *rows[:2]]), "9.csv")
    saved(tmp_path, "\n".join([header, *rows[2:]]), "10.csv")
    saved(tmp_path, "Exported on Monday", "README.txt")
    history = read_history(tmp_path, ReadOptions(timezone="Europe/Zurich"))
    assert history.table.equals(clean)
    assert history.skipped == {"files that are not history": 1}


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 5), st.integers(0, 7), st.text(max_size=4) | st.sampled_from(
    ["0", "1e400", "24:00", "2026-03-29 02:30", "2199-12-31", "1980-01-01T00:00+14:00", "12/13/14"]
)), max_size=4))  # fmt: skip
def test_every_row_is_accounted_for(tmp_path, edits):
    rows = cells(CLOCKS)
    for row, column, cell in edits:
        rows[row][column] = cell
    history = history_of(tmp_path, pl.DataFrame(rows[1:], schema=rows[0], orient="row").write_csv(), date_order="dmy")
    assert history.table.height + len(history.rejected) + history.skipped.total() == 5


def test_real_history_reads_the_same_as_clock_times(data, tmp_path):
    real = pl.read_parquet(data / "history/weymouth-test.parquet").filter(pl.col("service_date") > date(2017, 9, 24))
    content = real.drop("stop_sequence").with_columns(pl.col(TIMES).dt.to_string("%T")).write_csv()
    assert history_of(tmp_path, content, timezone="Europe/London").table.select(real.columns).equals(real)
