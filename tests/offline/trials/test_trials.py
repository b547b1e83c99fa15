import json

import pytest
from typer.testing import CliRunner

from knockon.cli import app
from knockon_offline.simulator import Hold, Metro, Scenario, run_day
from knockon_offline.trials import Comparison, run_trials
from knockon_offline.trials.control import MinimumHeadway, Obedient
from knockon_schemas.errors import KnockonError
from knockon_stream.engine import AdviceSettings, Engine


def with_incident(incident, controller=lambda messages: ()):
    def control(messages):
        yield from controller(messages)
        if f"{messages[-1].time:%H:%M:%S}" == "05:00:00":
            yield incident

    return control


def test_the_interval_is_of_the_paired_differences():
    comparison = Comparison.of("delay", "ignoring", [100, 200, 300, 400], [90, 180, 270, 360])
    # The differences' standard error is 6.455, and Student's t with three degrees of freedom is 3.182.
    assert (comparison.change, comparison.low, comparison.high) == (-25, -45.5, -4.5)


def test_obeying_holds_cuts_the_waiting_that_a_late_train_causes():
    metro, incident = Metro(range(7, 9), headways={7: 4}, disturbance=0), Hold("E0730", "Kite Hill", 200)
    ignored, obeyed = (run_day(metro, with_incident(incident, *each)) for each in ((), [Obedient(Engine())]))
    assert obeyed.journeys.excess_wait_minutes < 0.8 * ignored.journeys.excess_wait_minutes


def test_obeying_a_reorder_cuts_the_delay_that_a_late_express_causes():
    line, incident = Scenario(30, disturbance=0, missed_reports=0), Hold("1E03", "Kingsmere", 720)
    controller = Obedient(Engine())
    ignored, obeyed = (run_day(line, with_incident(incident, *each)) for each in ((), [controller]))
    assert controller.raised[0].action == "Send 2V01 on from Larkfield ahead of 1E03"
    assert obeyed.total_delay_minutes < ignored.total_delay_minutes


def test_the_rule_keeps_trains_its_share_of_the_headway_apart():
    metro, incident = Metro(range(7, 9), headways={7: 4}, disturbance=0), Hold("E0730", "Kite Hill", 150)

    def closest_s(*controller):
        departures = run_day(metro, with_incident(incident, *controller)).history.filter(station="Guildhall")
        eastbound = departures.filter(departures["train_id"].str.starts_with("E"))
        return eastbound["actual_departure"].sort().diff().min().total_seconds()

    assert closest_s() < 0.8 * 240 <= closest_s(MinimumHeadway(0.8))


def test_the_command_runs_a_trial():
    result = CliRunner().invoke(app, ["trial", "headway_plan", "--seeds", "2", "--json"])
    trial = json.loads(result.stdout)["headway_plan"]
    left_behind = trial["comparisons"][0]
    assert left_behind["obeyed"] < left_behind["baseline"]
    assert trial["predicted"] > 0


def test_an_unknown_trial_is_refused():
    with pytest.raises(KnockonError, match="choose from hold, reorder, headway_plan"):
        next(run_trials(["turnaround"], 30, AdviceSettings()))
