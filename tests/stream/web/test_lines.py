import polars as pl
import pytest

from knockon_offline.simulator import simulate
from knockon_schemas.messages import Plan
from knockon_stream.engine import Timetable
from knockon_stream.inputs.history import to_messages
from knockon_stream.web.lines import Line, LineFinder, best_line
from tests.stream.engine.railway import plan


def lines_of(plans):
    return LineFinder().lines([Timetable.of(each) for each in plans if isinstance(each, Plan)], now=0)


def laid_out(*routes):
    lines = lines_of(plan(str(number), stations=route) for number, route in enumerate(routes))
    return sorted(min(text, text[::-1]) for text in ("".join(line.stations) for line in lines))


@pytest.mark.parametrize(
    ("routes", "lines"),
    [
        pytest.param(["ABCDE", "EDCBA"], ["ABCDE"], id="both ways"),
        pytest.param(["ACE", "ACE", "ACE", "ABCDE"], ["ABCDE"], id="fast and stopping"),
        pytest.param(["ABCDE", "BCD"], ["ABCDE"], id="short working"),
        pytest.param(["ABCDE", "ABCDE", "ABCDEF"], ["ABCDEF"], id="extension"),
        pytest.param(["ABCDE", "ABCXY"], ["ABCDE", "ABCXY"], id="branch"),
        pytest.param(["ABCDA"], ["ABCD"], id="loop"),
        pytest.param(["ABCDEZ", "AVWXYZ"], ["ABCDEZ", "AVWXYZ"], id="two ways round"),
        pytest.param(["AA"], [], id="one station"),
    ],
)
def test_routes_become_lines(routes, lines):
    assert laid_out(*routes) == lines


def test_a_long_dwell_does_not_stretch_the_line():
    [line] = lines_of([plan(dwells={"Birch": 20})])
    assert line.distances == [0, 0.25, 0.5, 0.75, 1]


def test_the_simulated_railway_has_a_line_to_each_end():
    lines = lines_of(to_messages(simulate(1).history))
    assert sorted(line.through for line in lines) == [
        ("Kingsmere", "Port Ellery"),
        ("Kingsmere", "Ravensdale"),
        ("Kingsmere", "Saltmarsh Bay"),
    ]


def test_every_irish_station_is_on_one_of_a_few_lines(data):
    history = pl.read_parquet(data / "history" / "ireland-test.parquet")
    day = history.filter(pl.col("service_date") == pl.col("service_date").min())
    lines = lines_of(to_messages(day.with_columns(actual_arrival=None, actual_departure=None)))
    assert len({station for line in lines for station in line.stations}) >= 0.98 * day["station"].n_unique()
    assert len(lines) < 40


def test_a_lines_own_name_opens_it_though_a_shorter_line_has_both_its_ends():
    def line(*stations):
        return Line((stations[0], stations[-1]), list(stations), [], [], [])

    long, short = line("A", "B", "C", "D", "E"), line("X", "A", "E", "Y")
    assert best_line([short, long], long.through) is long
