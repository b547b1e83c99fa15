import io
import os
import subprocess
from datetime import date, timedelta

import polars as pl
import pytest
from threadpoolctl import threadpool_info

from knockon_offline.history import History, reports_in
from knockon_offline.simulator import FIRST_DAY, Scenario, SlowDown, operator_estimates, simulate
from knockon_offline.training import retraining
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE, HeadwayPlans
from knockon_schemas.messages import Clock, dump_message
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import CARD_FILE, load_models
from knockon_stream.models.store import ModelStore
from knockon_stream.service import load_settings
from knockon_stream.service.archive import ArchiveWriter, archived_days
from knockon_stream.service.run import serve
from tests.offline.headways.lines import study_of
from tests.offline.headways.test_recount import counts
from tests.offline.polling import polled
from tests.serving import KNOCKON, append, environment, written_outputs

# Lasting delays and little chance, so that a few days of training plainly beat having no models.
SMALL = Scenario(runs_per_day=40, disturbance=0.3, slow_down=SlowDown(extra_s=180), dwell_overrun_s=60)


def days(first, count):
    return simulate(count, scenario=SMALL, start=FIRST_DAY + timedelta(first)).history


def archive(state, messages):
    writer = ArchiveWriter(state, "test")
    for message in messages:
        writer.add(message, 0)
    writer.write()


@pytest.fixture
def folders(tmp_path):
    (tmp_path / "state").mkdir()
    return {"state": tmp_path / "state", "models": tmp_path / "models"}


def retrain(folders, **settings):
    (verdict,) = retraining.retrain(load_settings(**folders, **settings))
    return verdict


def test_a_service_with_no_models_bootstraps_itself_and_then_keeps_learning(folders, tmp_path, monkeypatch):
    events, store = tmp_path / "events.jsonl", ModelStore(folders["models"], "default")

    folders["models"].mkdir()

    def live_through(history):
        append(events, map(dump_message, to_messages(history)))
        serve(events=str(events), once=True, out=tmp_path / "out", **folders)

    live_through(days(0, 2))
    assert (retrain(folders).outcome, store.current()) == ("waiting", None)
    live_through(days(2, 5))
    verdict = retrain(folders)
    assert verdict.outcome == "promoted"
    assert "On 2 days that neither had seen (2026-03-07 to 2026-03-08)" in verdict.reason
    assert load_models(store.path("v0001")).last_training_day == date(2026, 3, 8)
    assert "after 2026-03-08, the last that v0001 was trained on: 0" in retrain(folders).reason

    live_through(days(7, 3))
    assert '"model_version":"v0001"' in written_outputs(tmp_path / "out")["forecasts"][-1]
    monkeypatch.setattr(retraining, "board_error", lambda history, models, *_: len(models.version))
    verdict = retrain(folders, keep_archive_days=7)  # the challenger has the longer name, so it loses
    assert (verdict.outcome, store.current()) == ("kept", "v0002")
    assert store.read(CARD_FILE) == store.read(CARD_FILE, "v0001")
    assert store.read(POLICIES_FILE) not in (None, store.read(POLICIES_FILE, "v0001"))
    assert min(archived_days(folders["state"], "default")) == date(2026, 3, 5)

    learned_from, fit = [], retraining.fit
    monkeypatch.setattr(retraining, "fit", lambda history, *rest: learned_from.append(history) or fit(history, *rest))
    monkeypatch.setattr(retraining, "board_error", lambda history, models, *_: -len(models.version))
    assert (retrain(folders).outcome, store.current()) == ("promoted", "v0003")
    assert learned_from[0].days == [FIRST_DAY + timedelta(day) for day in range(8)]
    reports = [message.time for message in learned_from[0].messages() if message.type == "event"]
    assert reports == sorted(reports) and len(reports) == reports_in(learned_from[0].table)
    assert pl.read_parquet(io.BytesIO(store.read("history.parquet")))["service_date"].n_unique() == 10

    def roll_back():
        return subprocess.check_output([*KNOCKON, "rollback"], env=environment(**folders), text=True)

    assert (roll_back(), store.current()) == ("default: back from v0003 to v0002\n", "v0002")
    assert "differ only in headway plans or policies" in roll_back()


def test_each_step_gets_its_own_days_as_they_came(folders, monkeypatch):
    history, given = days(0, 3), []
    came = polled(to_messages(history, estimates=operator_estimates(history, "carrying", 0)))
    archive(folders["state"], [*came, Clock(time=came[-1].time + timedelta(minutes=1))])
    errors_s = iter([1, 2])
    monkeypatch.setattr(retraining, "fit", lambda history, typing: given.append(history))
    monkeypatch.setattr(retraining, "models_from_files", lambda *_: None)
    monkeypatch.setattr(retraining, "board_error", lambda history, *_: given.append(history) or next(errors_s))
    monkeypatch.setattr(retraining, "train", lambda history, store, typing: given.append(history))
    assert retrain(folders).outcome == "promoted"
    assert [len(part.days) for part in given] == [1, 2, 2, 3]
    assert list(given[-1].messages()) == came
    trial = list(given[1].messages())
    start = came.index(trial[0])
    assert trial == [each for each in came[start:] if each.type == "clock" or each.service_date != FIRST_DAY]


def test_it_leaves_a_core_to_the_service(folders, monkeypatch):
    archive(folders["state"], to_messages(days(0, 1)))
    monkeypatch.setattr(retraining, "_hold_trial", lambda *_: threadpool_info())
    pools = retrain(folders)
    assert "openmp" in {pool["user_api"] for pool in pools}
    assert max(pool["num_threads"] for pool in pools) <= max(os.cpu_count() - 1, 1)


def test_a_day_under_way_is_not_whole():
    history = days(0, 2)
    second = FIRST_DAY + timedelta(1)
    cut = history.filter(service_date=second)["actual_departure"].median()
    so_far = history.with_columns(
        pl.when(pl.col(name) < cut).then(name) for name in ("actual_arrival", "actual_departure")
    )
    assert retraining.whole_days(so_far, today=date(2030, 1, 1)) == [FIRST_DAY]
    assert retraining.whole_days(history, today=second) == [FIRST_DAY]
    assert retraining.whole_days(history, today=second + timedelta(1)) == [FIRST_DAY, second]


def test_pruning_spares_the_versions_that_recovery_needs(folders, models, tmp_path):
    source, store = ModelStore(models, "default"), ModelStore(folders["models"], "default")
    store.publish({path.name: path.read_bytes() for path in source.path(source.current()).iterdir()})
    append(tmp_path / "events.jsonl", [dump_message(message) for message in to_messages(days(200, 1))][:100])
    serve(events=str(tmp_path / "events.jsonl"), once=True, **folders)
    for _ in range(4):
        store.publish({})
    retrain(folders, keep_models=2)
    assert store.versions() == ["v0001", "v0004", "v0005"]


def test_pruning_spares_the_last_forecasters_to_roll_back_to(folders, models):
    source, store = ModelStore(models, "default"), ModelStore(folders["models"], "default")
    store.publish({path.name: path.read_bytes() for path in source.path(source.current()).iterdir()})
    store.publish({CARD_FILE: store.read(CARD_FILE) + b"\n"})
    for _ in range(3):
        store.publish({})
    archive(folders["state"], to_messages(days(0, 1)))
    retrain(folders, keep_models=2)
    assert store.versions() == ["v0001", "v0004", "v0005"]


def test_headway_plans_follow_the_counted_demand(folders):
    store, writer = ModelStore(folders["models"], "default"), ArchiveWriter(folders["state"], "test")
    store.publish({HEADWAYS_FILE: study_of([400, 400], stations=2).stored().to_bytes()})
    for day in range(3):
        for count in counts(day, {6: 200, 7: 800}):
            writer.add(count, 0)
    writer.write()
    assert retrain(folders).outcome == "waiting"
    assert HeadwayPlans.from_bytes(store.read(HEADWAYS_FILE)).days["weekday"].scenarios[0].entries == {6: 400, 7: 1600}


def test_a_network_that_fails_says_why(folders):
    archive(folders["state"], to_messages(days(0, 1)))
    ModelStore(folders["models"], "default").publish({"history.parquet": b""})
    (folders["models"] / "default" / "current.json").write_text("{")
    result = subprocess.run([*KNOCKON, "retrain"], env=environment(**folders), capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stdout.startswith("default: failed. ")
    assert "current.json: damaged" in result.stdout


def test_a_stored_history_that_has_been_changed_is_not_trained_on(folders):
    store, table = ModelStore(folders["models"], "default"), io.BytesIO()
    days(0, 1).write_parquet(table)
    version = store.publish({"history.parquet": table.getvalue()})
    days(1, 1).write_parquet(store.path(version) / "history.parquet")
    with pytest.raises(KnockonError, match="not as it was published"):
        retraining._with_earlier_history(History.of(days(2, 1)), store)
