import numpy as np
import pytest

from knockon_offline.headways import read_demand, read_line
from knockon_schemas.errors import KnockonError
from tests.offline.headways.lines import line_of

TRIPS = "date,hour,origin,destination,passengers\n"
COUNTS = "hour,station,boardings,alightings,direction\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        return tmp_path / "in.csv"

    return write


def test_weekdays_and_weekends_have_their_own_mean_and_spread(file):
    rows = (
        "2026-03-02,7,A,B,60\n2026-03-02,7,A,C,20\n2026-03-03,07:00,A,C,120\n2026-03-03,8,C,A,10\n2026-03-07,9,B,A,5\n"
    )
    demand = read_demand(file(TRIPS + rows + "2026-03-02,7,B,B,999\n"), line_of(3))
    weekday = demand["weekday"]
    assert (weekday.days_observed, weekday.hours, demand["weekend"].hours) == (2, [7, 8], [9])
    assert weekday.mean_entries.tolist() == [[100, 0, 0], [0, 0, 5]]
    assert weekday.entries(2)[0, 0] == pytest.approx(100 + 2 * 20 * 2**0.5)
    down, up = weekday.trips(0)
    assert down[0, 0] == pytest.approx([0, 30, 70])
    assert up[1, 0] == pytest.approx([0, 0, 5])


def test_service_runs_past_midnight_and_stragglers_are_kept(file):
    rows = "hour,origin,destination,passengers\n4,A,B,1\n22,A,B,2000\n24,A,B,1000\n2,A,B,2\n"
    profile = read_demand(file(rows), line_of(2))["weekday"]
    assert profile.hours == [22, 23, 0]
    assert profile.mean_entries[:, 0].tolist() == [2001, 0, 1002]


@pytest.mark.parametrize(
    ("written", "passengers"), [("1.200", 1200), ("1,200", 1200), ("12,5", 12.5), ("0.125", 0.125)]
)
def test_passengers_may_have_thousands_or_be_averages(file, written, passengers):
    demand = read_demand(file(f"hour;origin;destination;passengers\n7;A;B;{written}\n"), line_of(2))
    assert demand["weekday"].mean_entries.sum() == passengers


def test_counts_by_direction_give_the_trips_that_explain_them(file):
    rows = "7,A,100,0,down\n7,B,50,30,down\n7,C,0,120,down\n7,C,10,0,Up\n7,B,0,10,Up\n"
    down, up = read_demand(file(COUNTS + rows), line_of(3))["weekday"].trips(0)[:, 0]
    assert down == pytest.approx(np.array([[0, 30, 70], [0, 0, 50], [0, 0, 0]]), abs=0.01)
    assert up == pytest.approx(np.array([[0, 10, 0], [0, 0, 0], [0, 0, 0]]), abs=0.01)


def test_gate_counts_keep_every_boarding_even_if_the_exits_do_not_add_up(file):
    rows = "Hour;Station;Entries;Exits\n7;A;100;20\n7;B;60;40\n7;C;40;40\n8;A;30;0\n"
    profile = read_demand(file(rows), line_of(3))["weekday"]
    trips = profile.mean_entries[:, :, None] * profile.destination_shares
    assert trips.sum(axis=2) == pytest.approx(np.array([[100, 60, 40], [30, 0, 0]]))
    assert trips[0].sum(axis=0) == pytest.approx([40, 80, 80], abs=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIPS + "2026-03-02,7,A,B,1\n2026-03-02,7,A,{Z},1\n", r"row 3: destination '\{Z\}' is not in the stations"),
        (TRIPS + "2026-03-02,7,A,B,-1\n", "row 2: passengers is negative"),
        (TRIPS + "2026-03-02,7,A,B,\n", "row 2: passengers is empty"),
        (TRIPS + "2026-03-02,7,A,B,many\n", "row 2: passengers 'many' is not a number"),
        (TRIPS + "2026-03-02,700,A,B,1\n", "row 2: hour '700' is not an hour"),
        (TRIPS + "2026-03-02,7.5,A,B,1\n", "row 2: hour '7.5' is not an hour"),
        (TRIPS + "2026-03-02,7,A,B,0\n", "no passengers"),
        (TRIPS, "no passengers"),
        ("hour,origin,passengers\n7,A,1\n", "no destination column"),
        (COUNTS + "7,A,1,0,east\n", r"row 2: direction 'east' is not down \(towards C\) or up"),
        (COUNTS + "7,A,1,0,up\n", "row 2: nobody can board where up trains end"),
    ],
)
def test_bad_demand_is_named_by_file_row_and_cause(file, text, message):
    with pytest.raises(KnockonError, match=rf"in\.csv.*{message}"):
        read_demand(file(text), line_of(3))


def test_stations_are_put_in_order_of_km(file):
    assert read_line(file("station,km\nC,5\nA,0\nB,2.5\n")).stations == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0\nB,1\nA,2\n", "row 4: 'A' is listed twice"),
        ("A,0\nB,0\n", "row 3: 'B' is at km 0"),
        ("A,0\nB,1800\n", "row 3: .* in metres"),
        ("A,0\n", "this has 1"),
    ],
)
def test_bad_stations_are_named_by_file_row_and_cause(file, rows, message):
    with pytest.raises(KnockonError, match=rf"in\.csv.*{message}"):
        read_line(file("station,km\n" + rows))


@pytest.mark.parametrize("hour", ["7", "07:00", "7:30:00", "7.0", "7E+00", "\uff17"])
def test_hours_as_people_write_them(file, hour):
    assert read_demand(file(f"{TRIPS}2026-03-02,{hour},A,B,1\n"), line_of(2))["weekday"].hours == [7]
