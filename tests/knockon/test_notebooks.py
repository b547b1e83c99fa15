"""Data frames in and out of the Python API, and versions of models side by side."""

import io
import shutil

import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

import knockon
from knockon.cli import app
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine.view import FEATURES
from knockon_stream.models.store import ModelStore
from tests.stream.inputs.formats.test_every_format import SAMPLES
from tests.stream.inputs.samples import CLEAN, saved

TIMES = ["scheduled_arrival", "scheduled_departure", "actual_arrival", "actual_departure"]


class OnlyArrow:
    """As pyarrow's and DuckDB's tables are to us."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def in_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), dtype={"train_id": str}, **options)


def with_zone(frame):
    return frame.assign(**{name: pd.to_datetime(frame[name]).dt.tz_convert("Europe/Zurich") for name in TIMES})


FRAMES = {
    "polars": lambda: pl.read_csv(CLEAN.encode()),
    "lazy": lambda: pl.scan_csv(CLEAN.encode()),
    "arrow": lambda: OnlyArrow(pl.read_csv(CLEAN.encode(), try_parse_dates=True)),
    "pandas": lambda: in_pandas(CLEAN),
    "pandas with offsets": lambda: in_pandas(CLEAN, parse_dates=TIMES),
    "pandas with a zone": lambda: with_zone(in_pandas(CLEAN)),
    "pandas with local times": lambda: in_pandas(CLEAN.replace("+01:00", ""), parse_dates=["service_date", *TIMES]),
    "pandas with an index": lambda: in_pandas(CLEAN).convert_dtypes().set_index(["service_date", "train_id"]),
    "pandas with categories": lambda: in_pandas(CLEAN).astype({"station": "category", "stop_sequence": float}),
}


@pytest.fixture(scope="module")
def today():
    return simulate(5, scenario=Scenario(runs_per_day=6)).history.partition_by("service_date")[-1]


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_gives_the_history_that_its_file_does(kind, tmp_path):
    from_file = knockon.read_history(saved(tmp_path, CLEAN), timezone="Europe/Zurich")
    assert from_file.height == 5
    assert knockon.read_history(FRAMES[kind](), timezone="Europe/Zurich").equals(from_file)


@pytest.mark.parametrize("name", ["darwin", "ist_daten", "infrabel", "rijden_de_treinen"])
def test_a_frame_of_a_national_archive_is_known_as_one(name, tmp_path):
    path = saved(tmp_path, SAMPLES[name][1])
    frame = pd.read_csv(path, sep=";" if name == "ist_daten" else ",")
    assert knockon.read_history(frame).equals(knockon.read_history(path))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (pd.DataFrame({"a": [1]}), "data frame: no service_date"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "data frame: cannot be read"),
        ({"train": [1]}, "not dict"),
    ],
)
def test_what_is_no_history_is_refused(given, cause):
    with pytest.raises(knockon.KnockonError, match=cause):
        knockon.read_history(given)


def test_a_replay_of_frames_needs_no_folder_and_gives_what_files_do(today, tmp_path):
    first, second = today.filter(pl.col("stop_sequence") == 2).head(2).iter_rows(named=True)
    stop = ("service_date", "train_id", "stop_sequence")
    changes = pl.DataFrame(
        {f"{side}_{name}": [row[name]] for side, row in (("from", first), ("to", second)) for name in stop}
    )
    today.write_parquet(tmp_path / "today"), changes.write_csv(tmp_path / "changes")
    written = knockon.replay(tmp_path / "today", out=tmp_path / "out", connections=str(tmp_path / "changes"))
    held = knockon.replay(today, connections=changes)
    for name, table in held.tables.items():
        assert table.drop("place", strict=False).equals(written.tables[name].drop("place", strict=False))
    assert all(held.tables[name].height == getattr(written, name) for name in ("delays", "connections", "rejected"))
    assert held.tables["forecasts"].equals(pl.read_parquet(tmp_path / "out/forecasts.parquet")) and held.forecasts


@pytest.mark.parametrize("has_models", [True, False])
def test_features_stand_beside_their_event_and_what_came_of_it(has_models, today, models):
    table = knockon.features(today, models=models if has_models else None, every_minutes=10)
    assert table.columns[-len(FEATURES) :] == [feature.name for feature in FEATURES]
    arrivals = table.filter(event="arrival").join(today, on=["service_date", "train_id", "stop_sequence", "station"])
    assert arrivals.height == table.filter(event="arrival").height > 50
    assert (arrivals["scheduled"] == arrivals["scheduled_arrival"]).all()
    assert arrivals["actual"].eq_missing(arrivals["actual_arrival"]).all()
    if not has_models:  # with no trees to correct it, a forecast stays near the projection
        predicted_s = (table["predicted"] - table["scheduled"]).dt.total_seconds()
        assert (predicted_s - table["projected"]).abs().median() < 10


def test_a_version_can_be_tried_before_it_is_put_in_use(today, models, tmp_path):
    folder = shutil.copytree(models, tmp_path / "models")
    store = ModelStore(folder, "default")
    trained = knockon.train(simulate(2, scenario=Scenario(runs_per_day=20)).history, models=folder, promote=False)
    assert (trained.folder.name, store.current()) == ("v0002", "v0001")

    def versions_used(models):
        return set(knockon.replay(today, models=models).tables["forecasts"]["model_version"])

    assert (versions_used(folder), versions_used(trained.folder)) == ({"v0001"}, {"v0002"})
    promoted = CliRunner().invoke(app, ["promote", "v0002", "--models", str(folder)], catch_exceptions=False)
    assert promoted.stdout == "default: v0002 is in use, in place of v0001\n"
    assert (store.current(), store.roll_back()) == ("v0002", "v0001")

    (trained.folder / "median.txt").unlink()
    for version, cause in (("v0002", "median.txt"), ("../v0001", "it has v0001, v0002")):
        with pytest.raises(knockon.KnockonError, match=cause):
            CliRunner().invoke(app, ["promote", version, "--models", str(folder)], catch_exceptions=False)
    assert store.current() == "v0001"
    with pytest.raises(knockon.KnockonError, match="this is one version"):
        knockon.train(today, models=trained.folder)
    with pytest.raises(knockon.KnockonError, match="for the network 'default', not 'north'"):
        knockon.replay(today, models=store.path("v0001"), network="north")
