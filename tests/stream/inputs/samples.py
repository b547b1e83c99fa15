"""Small made-up inputs in each format."""

import csv
import io
import json
from datetime import datetime

from google.transit.gtfs_realtime_pb2 import FeedMessage
from hypothesis import strategies as st

from knockon_offline.history import read_history
from knockon_stream.inputs.read_options import ReadOptions
from tests.gtfs_feed import zipped

CLEAN = """\
service_date,train_id,stop_sequence,station,scheduled_arrival,scheduled_departure,actual_arrival,actual_departure
2026-03-02,0071,1,Zürich,,2026-03-02T23:40:00+01:00,,2026-03-02T23:42:30+01:00
2026-03-02,0071,2,Birch,2026-03-02T23:57:00+01:00,2026-03-02T23:58:00+01:00,2026-03-03T00:00:00+01:00,2026-03-03T00:01:00+01:00
2026-03-02,0071,3,Genève,2026-03-03T00:09:00+01:00,,2026-03-03T00:08:00+01:00,
2026-03-14,1A10,1,Genève,,2026-03-14T08:00:00+01:00,,2026-03-14T08:00:00+01:00
2026-03-14,1A10,2,Zürich,2026-03-14T13:20:00+01:00,,,
"""

GTFS = {
    "agency.txt": "agency_name,agency_timezone\nMade-up Rail,Europe/Zurich\n",
    "stops.txt": "stop_id,stop_name,parent_station\nA,Alder,\nA1,Alder platform 1,A\nB,Birch,\nC,Cedar,\nD,Dogwood,\n",
    "routes.txt": "route_id,route_short_name,route_type\nR,coast,2\nBUS,9,3\n",
    "calendar.txt": (
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "week,1,1,1,1,1,0,0,20260302,20261231\nall,1,1,1,1,1,1,1,20260302,20261231\n"
    ),
    "calendar_dates.txt": "service_id,date,exception_type\nweek,20260304,2\nweek,20260307,1\n",
    "trips.txt": (
        "route_id,service_id,trip_id,trip_short_name,block_id\n"
        "R,week,day,101,set7\nR,all,night,,\nR,all,loop,,\nR,all,shuttle,,\nBUS,all,bus,,\n"
    ),
    "stop_times.txt": (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "day,8:00:00,8:00:00,A1,10\nday,08:10:00,08:11:00,B,20\nday,08:20:00,08:21:00,C,30\nday,08:30:00,08:30:00,D,40\n"
        "night,23:50:00,23:50:00,A1,1\nnight,,,B,2\nnight,28:10:00,28:10:00,C,3\n"
        "loop,09:00:00,09:00:00,A1,1\nloop,09:10:00,09:10:00,B,2\nloop,09:20:00,09:20:00,C,3\n"
        "loop,09:30:00,09:30:00,B,4\nloop,09:40:00,09:40:00,A1,5\n"
        "shuttle,00:00:00,00:00:00,A1,1\nshuttle,00:05:00,00:05:00,B,2\n"
        "bus,08:00:00,08:00:00,A1,1\nbus,08:30:00,08:30:00,B,2\n"
    ),
    "frequencies.txt": "trip_id,start_time,end_time,headway_secs\nshuttle,06:00:00,07:00:00,1200\n",
}


def at(clock, day="2026-03-02", offset="+01:00"):
    return datetime.fromisoformat(f"{day}T{clock}{offset}")


def epoch(*time):
    return int(at(*time).timestamp())


def saved(folder, content, name="input"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def history_of(folder, content, **options):
    return read_history(saved(folder, content), ReadOptions(**{"timezone": "Europe/Zurich", **options}))


def cells(text):
    return list(csv.reader(io.StringIO(text)))


def delays_s(table):
    """The delay of each reported event, in running order."""
    pairs = [(row[f"scheduled_{e}"], row[f"actual_{e}"]) for row in table.to_dicts() for e in ("arrival", "departure")]
    return [actual.timestamp() - due.timestamp() for due, actual in pairs if due and actual]


def gtfs_zip(folder):
    return str(saved(folder, zipped(GTFS), "gtfs.zip"))


def realtime(now_s, *updates):
    entities = [{"id": str(number), "trip_update": update} for number, update in enumerate(updates)]
    return FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": now_s}, entity=entities).SerializeToString()


def vehicles(now_s, *positions):
    entities = [{"id": f"v{number}", "vehicle": position} for number, position in enumerate(positions)]
    return FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": now_s}, entity=entities).SerializeToString()


def vehicle(latitude=47.0, trip_id="day", **fields):
    trip = {"trip_id": trip_id, "start_date": "20260302"}
    return {"trip": trip, "position": {"latitude": latitude, "longitude": 8}, **fields}


def update(*calls, trip_id="day", start_date="20260302", **trip):
    return {"trip": {"trip_id": trip_id, "start_date": start_date, **trip}, "stop_time_update": calls}


def finnish_row(station, kind, due, actual=None, **fields):
    row = {"stationShortCode": station, "type": kind, "trainStopping": True, "scheduledTime": f"2026-03-02T{due}:00Z"}
    return row | ({"actualTime": f"2026-03-02T{actual}:00Z"} if actual else {}) | fields


def finnish_train(*rows, number=71, **fields):
    rows = rows or (finnish_row("HKI", "DEPARTURE", "06:00", "06:02"), finnish_row("PSL", "ARRIVAL", "06:05"))
    return {"trainNumber": number, "departureDate": "2026-03-02", "version": 1, "timeTableRows": rows, **fields}


def finnish(*trains):
    return json.dumps(trains).encode()


damage = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.binary(max_size=3) | st.sampled_from(
    [b",", b'"', b"\n", b"9", b"-", b":", b"99999999999999999999", b"null", b"[" * 300, b"\xff"]
)), min_size=1, max_size=3)  # fmt: skip


def damaged(content, damage):
    content = bytearray(content)
    for where, length, patch in damage:
        start = int(where * len(content))
        content[start : start + length] = patch
    return bytes(content)
