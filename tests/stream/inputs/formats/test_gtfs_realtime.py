import polars as pl
import pytest
from google.protobuf import json_format

from knockon_offline.history import read_history
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs.message import decode
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.gtfs.listener import leaves
from tests.stream.inputs.samples import delays_s, epoch, gtfs_zip, history_of, realtime, saved, update


def test_a_folder_is_read_in_order_of_time(tmp_path_factory):
    gtfs, tmp_path = gtfs_zip(tmp_path_factory.mktemp("gtfs")), tmp_path_factory.mktemp("feed")
    saved(tmp_path, realtime(epoch("08:06"), update(leaves(10, "08:03"))), "a.pb")
    saved(tmp_path, realtime(epoch("08:05"), update(leaves(10, "08:02"))), "b.pb")
    saved(tmp_path, realtime(epoch("08:07"), update(leaves(10, "08:04")))[:-3], "cut.pb")
    history = read_history(tmp_path, ReadOptions(gtfs=gtfs))
    assert delays_s(history.table) == [180]
    assert [rejection.place for rejection in history.rejected] == [f"{tmp_path}/cut.pb"]
    for incomplete in (tmp_path, gtfs):
        with pytest.raises(KnockonError, match="--gtfs"):
            read_history(incomplete)


def test_a_message_saved_as_json_is_told_by_its_content(tmp_path):
    message = decode("feed", realtime(epoch("08:06"), update(leaves(10, "08:03"))))
    history = history_of(tmp_path, json_format.MessageToJson(message), gtfs=gtfs_zip(tmp_path))
    assert (delays_s(history.table), history.rejected) == ([180], [])


@pytest.mark.parametrize(("agency", "runs", "unknown"), [("caltrain", 19, 0), ("bart", 73, 18), ("sncb", 453, 0)])
def test_recorded_messages(data, agency, runs, unknown):
    message = data / f"native/gtfs-rt/{agency}.pb"
    options = ReadOptions(gtfs=str(message.with_suffix(".zip")))
    history = read_history(message, options)
    plans = [said for _, said in read_messages(message, options) if said.type == "plan"]
    assert (len({plan.train_id for plan in plans if not plan.timetabled}), history.rejected) == (runs, [])
    assert history.skipped["updates of trips that are not in the timetable"] == unknown
    now_s = decode(agency, message.read_bytes()).header.timestamp
    assert history.table.filter(pl.any_horizontal(pl.col("^actual_.*$").dt.epoch("s") > now_s)).is_empty()
    assert history.table["cancelled"].any() == (agency == "sncb")
