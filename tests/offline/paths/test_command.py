import json
import re

from typer.testing import CliRunner

from knockon.cli import app
from knockon_offline.paths.planning import METHODS
from tests.offline.browser import opened
from tests.offline.paths.trains import train, write_inputs

TRAINS = (train("01", "Mon", "23:50"), train("02", "Tue", "23:55"), train("03", "Sun", "12:00", "DCB"))


def paths(timetable, routes, *flags):
    arguments = map(str, ("paths", timetable, "--routes", routes, *flags))
    return CliRunner().invoke(app, [*arguments], catch_exceptions=False).stdout


def test_the_json_has_the_groups_and_the_comparison(tmp_path):
    result = json.loads(paths(*write_inputs(tmp_path, *TRAINS), "--json", "--compare"))
    (group,) = result["groups"]
    assert (group["route"], group["direction"], group["trains"]) == ("main", "down", ["01", "02"])
    assert tuple(result["comparison"]) == METHODS


def test_on_the_papers_terms_only_trains_at_almost_the_same_time_conflict(tmp_path):
    def average(*trains):
        figures = json.loads(paths(*write_inputs(tmp_path, *trains), "--json", "--compare"))["comparison"]["average"]
        return [figures[terms + key] for terms in ("", "paper_") for key in ("conflicting_groups", "slots_freed")]

    between = train("2", "Wed", "23:55")
    assert average(train("1", "Mon", "23:45"), between, train("3", "Tue", "00:05")) == [1, 0, 0, 3]
    assert average(train("1", "Mon", "23:52"), between, train("3", "Tue", "00:05")) == [1, 0, 1, 0]


def test_a_narrower_window_keeps_trains_apart(tmp_path):
    assert json.loads(paths(*write_inputs(tmp_path, *TRAINS), "--json", "--window", 5))["groups"] == []


def test_a_timetable_of_daily_trains_has_nothing_to_share(tmp_path):
    inputs = write_inputs(tmp_path, train("1", "daily", "08:00"))
    assert "nothing to share" in paths(*inputs, "--report", tmp_path / "report.html")
    assert "nothing to share" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_report_draws_each_corridor_before_and_after(tmp_path):
    printed = paths(*write_inputs(tmp_path, *TRAINS), "--report", tmp_path / "report.html")
    assert re.search(r"01: A 23:50 to D 24:20 +01, 02 +Wed Thu Fri Sat Sun +3", printed)
    with opened(tmp_path / "report.html") as tab:
        assert tab.locator(".annotation-text").all_text_contents() == ["Before: 6 slots", "After: 3 slots"]
        # Each path is drawn in two pieces, one on either side of midnight.
        assert [tab.locator(f".subplot.{panel} .js-line").count() for panel in ("xy", "x2y2")] == [4, 2]
        tab.locator(".updatemenu-header").click()
        tab.locator(".updatemenu-dropdown-button").last.click()
        tab.get_by_text("After: 2 slots").wait_for()
