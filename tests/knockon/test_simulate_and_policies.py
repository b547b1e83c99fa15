import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

from knockon.cli import app
from knockon_offline.history import read_history
from knockon_offline.simulator import Scenario, simulate, with_coordinates
from knockon_schemas.errors import KnockonError
from knockon_schemas.policy_results import POLICIES_FILE, PolicyResults
from knockon_stream.inputs.history import canonical
from knockon_stream.models.store import ModelStore


def knockon(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sim")
    knockon("simulate", "--days", 3, "--out", folder / "history.parquet", "--extras", folder)
    return folder


@pytest.mark.parametrize("name", ["history.parquet", "history.csv", "history.jsonl"])
def test_every_format_reads_back(tmp_path, name):
    knockon("simulate", "--days", 1, "--seed", 4, "--runs", 20, "--out", tmp_path / name)
    expected = canonical(with_coordinates(simulate(1, 4, Scenario(runs_per_day=20)).history))
    assert_frame_equal(read_history(tmp_path / name).table.select(expected.columns), expected)


def test_the_flags_reach_the_scenario(tmp_path):
    flags = "--hold-connections", 6, "--no-last-arrivals", "--blockages", 1, "--slow-stretches", 2
    files = "--out", tmp_path / "h.parquet", "--extras", tmp_path, "--estimates", tmp_path / "e.parquet"
    knockon("simulate", "--days", 1, "--runs", 60, "--operator", "nonsense", *flags, *files)
    planted = {"blockages": 1, "slow_stretches": 2, "operator": "nonsense"}
    expected = simulate(1, 0, Scenario(runs_per_day=60, hold_connections_s=360, last_arrivals=False, **planted))
    assert_frame_equal(pl.read_parquet(tmp_path / "e.parquet"), expected.estimates)
    assert_frame_equal(pl.read_csv(tmp_path / "held-connections.csv"), expected.connections)
    assert pl.read_csv(tmp_path / "disruptions.csv")["kind"].to_list() == ["blockage", "slow", "slow"]
    assert pl.read_csv(tmp_path / "affected.csv").height == expected.affected.height


def test_the_extras_feed_the_other_planners(sim):
    paths = knockon("paths", sim / "timetable.csv", "--routes", sim / "routes.csv", "--json")
    assert json.loads(paths)["groups"]
    headways = knockon(
        "headways", "--demand", sim / "demand.csv", "--stations", sim / "stations.csv", "--fixed", 5, "--json"
    )
    assert json.loads(headways)["plans"]
    assert pl.read_csv(sim / "causes.csv")["delay_type"].n_unique() == 5


def test_policies_prints_tables_and_writes_a_report(sim, tmp_path):
    printed = knockon("policies", sim / "history.parquet", "--report", tmp_path / "policies.html")
    for expected in (
        "Policies, best first",
        "needs tracks in --sections",
        "our assumption",
        "associations",
        "not yours",
    ):
        assert expected in printed
        assert expected in (tmp_path / "policies.html").read_text(encoding="utf-8")


def test_policies_prints_json_and_stores_it(sim, tmp_path):
    arguments = sim / "history.parquet", "--sections", sim / "sections.csv", "--value-of-time", 4
    printed = json.loads(knockon("policies", *arguments, "--json", "--models", tmp_path, "--network", "coast"))
    assert len(printed["policies"]) == 8
    assert printed["costs"]["value_of_time"] == {"value": 4, "source": "yours"}
    defaults = {policy["policy"]: policy["default_costs"] for policy in printed["policies"]}
    assert defaults["double_track"] == ["double_track_km", "passengers"]
    content = ModelStore(tmp_path, "coast").read(POLICIES_FILE)
    stored = PolicyResults.from_bytes(content)
    assert [policy.ratio for policy in stored.policies] == [policy["ratio"] for policy in printed["policies"]]
    assert (stored.settings.costs.value_of_time, len(stored.settings.sections)) == (4, 25)
    assert [stored.cluster_of(delay_s) for delay_s in (59, 60, 10**6)] == [None, 0, len(stored.clusters) - 1]
    with pytest.raises(KnockonError, match="newer knockon"):
        PolicyResults.from_bytes(content.replace(b'"format":1', b'"format":2'))
    with pytest.raises(KnockonError, match="damaged"):
        PolicyResults.from_bytes(content[:100])


def test_positions_need_a_file_of_messages(tmp_path):
    flags = "simulate", "--days", 1, "--runs", 4, "--positions", 60, "--out"
    knockon(*flags, tmp_path / "day.jsonl")
    assert read_history(tmp_path / "day.jsonl").beyond_table["positions"] > 4 * 30
    with pytest.raises(KnockonError, match="cannot hold positions"):
        knockon(*flags, tmp_path / "day.csv")
