import json

import polyline
import pytest

from benchmarks.positions import against_truth
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions
from tests.gtfs_feed import zipped
from tests.stream.inputs.samples import GTFS, epoch, realtime, saved, update, vehicle, vehicles

MAPPED = GTFS | {
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\nA1,Alder,47,8\nB,Birch,47.1,8\nC,Cedar,,\nD,Dogwood,147,8\n",
    "trips.txt": "route_id,service_id,trip_id,shape_id\nR,week,day,S\nBUS,all,bus,\n",
    "shapes.txt": (
        "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
        "S,47.1,8,10\nS,47,8,1\nS,47.025,8.05,2\nS,47.05,8.1,3\nS,0,0,4\nS,north,8,5\n"
    ),
}
LATE = update({"stop_sequence": 20, "arrival": {"delay": 60}})


@pytest.fixture
def read(tmp_path):
    def read(*files):
        paths = [saved(tmp_path, content, str(number)) for number, content in enumerate(files)]
        options = ReadOptions(gtfs=str(saved(tmp_path, zipped(MAPPED), "gtfs.zip")))
        return [item if isinstance(item, Rejection) else item[1] for item in read_messages(paths, options)]

    return read


def test_a_plan_carries_its_coordinates_and_its_shape(read):
    plan, position, _ = read(vehicles(epoch("08:01"), vehicle(47.01, timestamp=epoch("08:00:40"))))
    assert [stop.latitude for stop in plan.stops] == [47, 47.1, None, None]
    assert polyline.decode(plan.shape) == [(47, 8), (47.05, 8.1), (47.1, 8)]
    assert (position.time.timestamp(), position.reported_at.timestamp()) == (epoch("08:00:40"), epoch("08:01"))
    assert (position.latitude, position.speed, position.status) == (pytest.approx(47.01), None, None)


def test_the_two_feeds_of_one_moment_are_one_poll(read):
    positions = [vehicles(epoch(time), vehicle()) for time in ("08:01:06", "08:02", "08:03")]
    messages = read(*positions, realtime(epoch("08:01"), LATE), realtime(epoch("08:03"), LATE))
    assert [message.type for message in messages] == ["plan", "estimate", *["position", "clock"] * 3]
    assert messages[3].time.timestamp() == epoch("08:01:06")


def test_one_message_may_have_both_and_may_be_json(read):
    entity = {"id": 1, "tripUpdate": LATE, "vehicle": vehicle(current_status="stopped_at", stop_id="B")}
    *_, estimate, position, _ = read(json.dumps({"header": {"timestamp": epoch("08:01")}, "entity": [entity]}))
    assert (estimate.type, position.status, position.stop_sequence) == ("estimate", "stopped_at", 20)


def test_what_is_not_used_is_counted_by_reason(read, caplog):
    followed = vehicle(timestamp=epoch("08:00"), vehicle={"id": "front"})
    others = [vehicle(trip_id="bus"), vehicle(trip_id="unknown"), vehicle(trip_id=""), vehicle(vehicle={"id": "rear"})]
    nowhere = {"trip": followed["trip"]}
    polls = {"08:01": [followed], "08:02": [*others, followed], "08:03": [nowhere], "08:04": [vehicle(float("nan"))]}
    messages = read(*(vehicles(epoch(time), *positions) for time, positions in polls.items()))
    kinds = [getattr(message, "type", "rejected") for message in messages]
    assert (kinds.count("position"), kinds.count("rejected")) == (1, 1)
    for reason in ("not by rail", "the timetable", "on no trip", "on one trip", "message before", "status at a stop"):
        assert f"{reason}: 1" in caplog.text


def test_nine_in_ten_of_bostons_events_are_inferred_from_coordinates_alone(data):
    files = (data / "recordings/boston" / name for name in ("vehicle-positions.tar.xz", "gtfs.zip", "truth.parquet"))
    assert against_truth(*files, keeps_status=False)["within_45_s"] >= 0.9
