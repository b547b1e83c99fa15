import json
import re
from datetime import date

import pytest
from typer.testing import CliRunner

from knockon.cli import app
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE, SCENARIOS, HeadwayPlans, HeadwaySettings
from knockon_stream.models.store import ModelStore
from tests.offline.browser import opened


@pytest.fixture
def headways(tmp_path):
    (tmp_path / "stations.csv").write_text("station,km\nA,0\nB,9\n<b>C,20\n")
    rows = [
        f"2026-03-0{day},{hour},{trip},{passengers + 20 * day}\n"
        for day in (2, 3, 7)
        for hour, passengers in ((7, 1200), (8, 300))
        for trip in ("A,<b>C", "B,A")
    ]
    (tmp_path / "demand.csv").write_text("date,hour,origin,destination,passengers\n" + "".join(rows))
    inputs = ["headways", "--demand", tmp_path / "demand.csv", "--stations", tmp_path / "stations.csv"]
    return lambda *flags: CliRunner().invoke(app, [*map(str, (*inputs, *flags))], catch_exceptions=False).stdout


def test_the_json_and_the_stored_plans_agree(headways, tmp_path):
    result = json.loads(headways("--json", "--models", tmp_path / "models", "--network", "metro"))
    assert [plan["weight"] for plan in result["plans"]] == [tenth / 10 for tenth in range(11)]
    assert result["settings"] == HeadwaySettings().model_dump()
    assert (result["days_observed"], result["weekend"]["days_observed"]) == (2, 1)
    assert result["plans"][5]["mean_wait_minutes"] < result["plans"][5]["constant_headway"]["mean_wait_minutes"]

    stored = HeadwayPlans.from_bytes(ModelStore(tmp_path / "models", "metro").read(HEADWAYS_FILE))
    mean, *_, surge = stored.on(date(2026, 3, 4)).scenarios
    assert mean.entries == {7: 2500, 8: 700}
    for scenario, plan in ((mean, result["plans"][5]), (surge, result["scenarios"]["+3sd"]["plans"][5])):
        assert {str(hour): minutes for hour, minutes in scenario.plan.headways.items()} == plan["headways"]
        assert scenario.outcome.mean_wait_minutes == plan["mean_wait_minutes"]
        assert tuple(scenario.plan.under) == tuple(plan["under"]) == SCENARIOS


def test_a_fixed_headway_is_tested_even_outside_the_bounds(headways):
    (plan,) = json.loads(headways("--fixed", 20, "--json"))["plans"]
    assert plan["headways"] == {"7": 20, "8": 20}
    assert plan["mean_wait_minutes"] == pytest.approx(10, rel=0.01)
    assert re.search(r"07:00 +2,500 +20.00 +2 ", headways("--fixed", 20))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--min-headway", 16], "--min-headway: the shortest headway allowed is longer"),
        (["--capacity", 0], "--capacity: should be greater"),
        (["--top-speed", "nan"], "--top-speed: should be"),
        (["--fixed", 0], "from 0.5 to 120 minutes"),
        (["--fixed", 5, "--models", "models"], "no plans to store"),
    ],
)
def test_a_wrong_flag_is_named(headways, flags, message):
    with pytest.raises(KnockonError, match=message):
        headways(*flags)


def test_the_report_plays_the_day(headways, tmp_path):
    assert "Weekends: waiting against trains" in headways("--report", tmp_path / "report.html")
    with opened(tmp_path / "report.html") as tab:
        chart = tab.locator(".chart").nth(1)
        assert "towards <b>C" in chart.locator(".legendtext").first.text_content()
        queues = "[...chart.querySelectorAll('.barlayer .point path')].map(bar => bar.getAttribute('d')).join()"
        trains = "[...chart.querySelectorAll('.scatterlayer .point')].map(dot => dot.getAttribute('transform')).join()"
        handle = chart.element_handle()
        before = tab.evaluate(f"chart => [{queues}, {trains}]", handle)
        chart.get_by_text("Play").click(force=True)
        moved = f"([chart, before]) => {queues} != before[0] && {trains} != before[1]"
        tab.wait_for_function(moved, arg=[handle, before])
