from zipfile import ZipFile

import pytest

from knockon_offline.paths import read_corridors
from knockon_schemas.errors import KnockonError
from tests.offline.paths.trains import corridors_of, train


def test_daily_and_single_touch_trains_go_and_the_rest_are_split_by_route_and_direction(tmp_path):
    found = corridors_of(
        tmp_path,
        train("daily", "Mon-Sun", "08:00"),
        train("touch", "Mon", "08:00", "XAY"),
        train("007", "Mon", "08:00", "ABCE"),
        train("back", "Tue", "08:00", "DCB"),
        routes="main,A,0\nmain,B,1\nmain,C,2\nmain,D,3\nbranch,E,9\nbranch,C,0\n",
    )
    assert [(corridor.route, corridor.direction, corridor.trains, corridor.sections) for corridor in found] == [
        ("main", "down", ["007"], [("A", "B"), ("B", "C")]),
        ("main", "up", ["back"], [("C", "B"), ("D", "C")]),
        ("branch", "up", ["007"], [("C", "E")]),
    ]


def test_a_loop_is_marked_and_only_the_first_pass_is_kept(tmp_path):
    down, up = corridors_of(tmp_path, train("1", "Mon", "00:00", "ABCBCD"))
    assert down.enters.tolist() == [[0, 600, 2400]]
    assert (down.in_loop.tolist(), up.in_loop.tolist()) == ([[False, True, False]], [[True]])


@pytest.mark.parametrize("after_midnight", ["24", "00"])
def test_weekdays_shift_past_midnight_however_it_is_written(tmp_path, after_midnight):
    rows = f"1,Wed Sun,1,X,,23:30\n1,Wed Sun,2,A,23:58,{after_midnight}:02\n1,Wed Sun,3,B,{after_midnight}:20,\n"
    (corridor,) = corridors_of(tmp_path, rows)
    assert corridor.weekdays(0) == ["Mon", "Thu"]
    assert corridor.time_of_day.tolist() == [[120]]
    assert corridor.calls(0) == [("A", 86_520), ("B", 87_600)]


@pytest.mark.parametrize("days", ["Mon Sat Sun", '"monday, SAT, Sun."', "Sa - Mo", "Sat to Mon", "Sun/Mon/Sat"])
def test_days_as_people_write_them(tmp_path, days):
    assert corridors_of(tmp_path, train("1", days, "08:00"))[0].weekdays(0) == ["Mon", "Sat", "Sun"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,T,1,A,,08:00\n", "row 2: days 'T' is not like Mon Wed Sat"),
        ("1,1010000,1,A,,08:00\n", "row 2: days '1010000' is not like"),
        ("1,Mon,1,A,,08:00\n1,Tue,2,B,08:10,\n", "row 3: train '1' has other days"),
        ("1,Mon,1,A,,08:00\n1,Mon,1,B,08:10,\n", "row 3: train '1' has stop_sequence 1 twice"),
        ("1,Mon,1,A,,08:00\n1,Mon,2,B,07:50,\n", "row 3: the times of train '1' run backwards at 'B'"),
        ("1,Mon,1,A,,soon\n", "row 2: departure 'soon' is not a time"),
        ("1,Mon,1,A,,\n1,Mon,2,B,,\n", "no trains"),
        ("", "no trains"),
    ],
)
def test_a_bad_timetable_is_named_by_file_row_and_cause(tmp_path, rows, message):
    with pytest.raises(KnockonError, match=rf"timetable\.csv.*{message}"):
        corridors_of(tmp_path, rows)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ("main,A,0\nmain,B,1\nmain,A,2\n", "row 4: 'A' is on 'main' twice"),
        ("main,A,0\nmain,C,2\nmain,B,1\nmain,D,3\n", "row 4: km 1 is out of order"),
        ("main,Alder,0\nmain,Birch,1\n", "no route has two stations that are in .*such as 'A'"),
    ],
)
def test_bad_routes_are_named_by_file_row_and_cause(tmp_path, routes, message):
    with pytest.raises(KnockonError, match=rf"routes\.csv.*{message}"):
        corridors_of(tmp_path, train("1", "Mon", "08:00"), routes=routes)


def test_a_gtfs_timetable_is_read_by_its_calendar(tmp_path):
    files = {
        "agency": "agency_name,agency_url,agency_timezone\nRail,https://example.org,Europe/London",
        "routes": "route_id,route_short_name,route_type\nr,R,2",
        "stops": "stop_id,stop_name\nA,Alder\nB,Birch",
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "work,1,1,1,1,1,0,0,20260302,20260329\nall,1,1,1,1,1,1,1,20260302,20260329",
        "trips": "route_id,service_id,trip_id\nr,work,night\nr,all,daily",
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "night,24:10:00,24:10:00,A,1\nnight,24:30:00,24:30:00,B,2\ndaily,8:00:00,8:00:00,A,1\ndaily,8:20:00,8:20:00,B,2",
    }
    with ZipFile(tmp_path / "gtfs.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.txt", text)
    (tmp_path / "routes.csv").write_text("route,station,km\nmain,Alder,0\nmain,Birch,20\n")
    (corridor,) = read_corridors(tmp_path / "gtfs.zip", tmp_path / "routes.csv")
    assert (corridor.trains, corridor.weekdays(0)) == (["night"], ["Tue", "Wed", "Thu", "Fri", "Sat"])
    assert corridor.time_of_day.tolist() == [[600]]


def test_without_stop_sequence_a_trains_rows_are_in_running_order(tmp_path):
    rows = "train,days,station,arr,dep\n07,Mon,B,,23:50\n1,Tue,A,,08:00\n07,Mon,A,00:10,\n1,Tue,B,08:10,\n"
    (tmp_path / "timetable.csv").write_text(rows)
    (tmp_path / "routes.csv").write_text("route,station,km\nmain,A,0\nmain,B,9\n")
    down, up = read_corridors(tmp_path / "timetable.csv", tmp_path / "routes.csv")
    assert (down.trains, up.trains, up.calls(0)) == (["1"], ["07"], [("B", 85_800), ("A", 87_000)])
