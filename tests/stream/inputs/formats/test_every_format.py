"""What every format must do. Each sample is one run that leaves its first stop two minutes late."""

import bz2
import gzip
import io
import json
from dataclasses import replace

import polars as pl
import pytest
import xlsxwriter
from hypothesis import example, given, settings

from knockon_offline.history import read_history
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import dump_message, parse_message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs import formats
from knockon_stream.inputs.history import schema, to_messages, zone_of
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from tests.gtfs_feed import zipped
from tests.local_server import local_server
from tests.stream.inputs import archive_samples, samples, siri_samples
from tests.stream.inputs.samples import damage, damaged, saved
from tests.tabulating import table_of

TABLE = "date,train,station,scheduled_departure,actual_departure\n2026-03-02,71,A,08:00,08:02\n2026-03-02,71,B,08:10,\n"
RUN = {"service_date": "2026-03-02", "train_id": "71"}
MESSAGES = [
    {"type": "plan", **RUN, "stops": [{"stop_sequence": 1, "station": "A", "departure": "2026-03-02T08:00:00+01:00"}]},
    {"type": "event", **RUN, "stop_sequence": 1, "event": "departure", "time": "2026-03-02T08:02:00+01:00"},
]


def workbook():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(samples.cells(TABLE)):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pl.read_csv(TABLE.encode()).write_parquet(file)
    return file.getvalue()


SAMPLES = {
    "csv": (formats.history_table, TABLE.encode()),
    "xlsx": (formats.history_table, workbook()),
    "parquet": (formats.history_table, parquet()),
    "messages": (formats.message_lines, "\n".join(map(json.dumps, MESSAGES)).encode()),
    "darwin": (
        formats.darwin,
        b"rid,tpl,wta,wtp,wtd,arr_at,pass_at,dep_at\n2026030271,B,08:10,,,,,\n2026030271,A,,,08:00,,,08:02\n",
    ),
    "digitraffic": (formats.digitraffic, samples.finnish(samples.finnish_train())),
    "ist_daten": (formats.ist_daten, archive_samples.swiss()),
    "infrabel": (formats.infrabel, archive_samples.belgian()),
    "rijden_de_treinen": (formats.rijden_de_treinen, archive_samples.dutch()),
    "siri": (formats.siri, siri_samples.delivery("08:04", siri_samples.journey())),
    "gtfs_realtime": (
        formats.gtfs_realtime,
        samples.realtime(samples.epoch("08:04"), samples.update({"stop_sequence": 10, "departure": {"delay": 120}})),
    ),
}
every_format = pytest.mark.parametrize("name", SAMPLES)


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    return ReadOptions(timezone="Europe/Zurich", gtfs=samples.gtfs_zip(tmp_path_factory.mktemp("gtfs")))


def test_every_format_has_a_sample():
    assert {module for module, _ in SAMPLES.values()} == set(formats.FORMATS)


@every_format
def test_it_is_told_by_content_and_gives_the_run(name, tmp_path, options):
    module, content = SAMPLES[name]
    path = saved(tmp_path, content, "misleading.txt")
    assert formats.detect(Source(path.name, path)) is module

    history = read_history(path, options)
    assert history.table.schema == schema(zone_of(history.table))
    assert (samples.delays_s(history.table), history.rejected, history.skipped) == ([120], [], {})

    placed = list(read_messages(path, replace(options, network="north")))
    assert all(place.startswith(str(path)) and message.network == "north" for place, message in placed)
    assert (
        table_of(message for _, message in placed)
        .drop(pl.col(pl.Datetime("us", "*")))
        .equals(history.table.drop(pl.col(pl.Datetime("us", "*"))))
    )
    assert samples.delays_s(table_of(message for _, message in placed)) == [120]


@every_format
def test_packing_and_repeating_change_nothing(name, tmp_path, options):
    content = SAMPLES[name][1]
    plain = saved(tmp_path, content)
    saved(tmp_path, b"\x00\x01", "folder/.DS_Store")
    with local_server(lambda path: gzip.compress(content)) as server:
        ways = [
            saved(tmp_path, bz2.compress(content), "bzip2"),
            saved(tmp_path, zipped({"in/a.gz": gzip.compress(content), "__MACOSX/._a": b"\x00"}), "zip"),
            saved(tmp_path, content, "folder/deep/file").parents[1],
            f"{server.url}/history",
            [plain, plain],
        ]
        expected = read_history(plain, options).table
        for way in ways:
            assert read_history(way, options).table.equals(expected), way


@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - {"xlsx", "parquet", "gtfs_realtime"}))
def test_text_may_be_saved_as_on_windows_or_padded(name, tmp_path, options):
    content = SAMPLES[name][1]
    expected = read_history(saved(tmp_path, content), options).table
    for way in (content.decode().replace("\n", "\r\n").encode("utf-16"), content.rstrip() + b"\0" * 9):
        history = read_history(saved(tmp_path, way), options)
        assert (history.table.equals(expected), history.rejected) == (True, [])


@every_format
@settings(max_examples=18)
@given(damage=damage)
@example(damage=[(0.5, 10**6, b"")])
def test_a_damaged_file_gives_valid_messages_or_a_refusal_that_names_it(name, tmp_path, options, damage):
    path = saved(tmp_path, damaged(SAMPLES[name][1], damage))
    try:
        history = read_history(path, options)
    except KnockonError as refusal:
        assert str(path) in str(refusal)
        return
    messages = list(to_messages(history.table))
    assert messages and all(parse_message(dump_message(message)) == message for message in messages)
    assert all(isinstance(r, Rejection) and r.place.startswith(str(path)) and r.reason for r in history.rejected)
