import pytest

from knockon_offline.history import read_history
from knockon_stream.inputs.feeds.gtfs_realtime import GtfsRealtimeReader
from knockon_stream.inputs.read_options import ReadOptions
from tests.stream.inputs.gtfs.listener import (
    arrives,
    leaves,
)
from tests.stream.inputs.samples import at, delays_s, epoch, gtfs_zip, realtime, saved, update


def stamped(clock):
    return {**update(leaves(10, "08:03"), arrives(20, "08:13")), "timestamp": epoch(clock)}


def converted(folder, *messages):
    for number, message in enumerate(messages):
        saved(folder, message, f"feed/{number}.pb")
    return read_history(folder / "feed", ReadOptions(gtfs=gtfs_zip(folder)))


@pytest.mark.parametrize("header_s", [epoch("07:00"), 0])
def test_saved_messages_go_by_their_updates_timestamps(tmp_path, header_s):
    history = converted(tmp_path, realtime(header_s, stamped("08:26")), realtime(header_s, stamped("08:05")))
    assert (delays_s(history.table), history.skipped) == ([180, 180], {})


def test_updates_that_are_ahead_of_a_moving_header_are_not_believed(tmp_path):
    history = converted(
        tmp_path, realtime(epoch("07:50"), stamped("08:50")), realtime(epoch("07:51"), stamped("08:51"))
    )
    assert delays_s(history.table) == []
    assert ["timestamps" in what for what in history.skipped] == [True]


def test_a_stuck_header_with_no_other_timestamp_is_named(tmp_path):
    history = converted(tmp_path, *(realtime(epoch("07:00"), update(leaves(10, due))) for due in ("08:03", "08:04")))
    assert history.skipped == {"timestamps that stand still while the messages change": 1}


@pytest.mark.parametrize("has_stamps", [True, False])
def test_a_live_feed_goes_by_its_updates_or_by_the_clock_while_it_changes(tmp_path, has_stamps):
    reader = GtfsRealtimeReader("feed", ReadOptions(gtfs=gtfs_zip(tmp_path)), epoch("08:00"))
    for now, stamp, leaving in (("08:01", "08:01", "08:02"), ("08:05", "08:05", "08:03"), ("08:12", "08:05", "08:03")):
        said = {**update(leaves(10, leaving), arrives(20, "08:13")), "timestamp": epoch(stamp) * has_stamps}
        snapshot = reader.snapshot("feed", realtime(epoch("07:00"), said), epoch(now))
    assert (snapshot.time, snapshot.runs[0].actual) == (at("08:05"), {(10, "departure"): at("08:03")})
