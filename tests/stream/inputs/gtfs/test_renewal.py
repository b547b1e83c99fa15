import pytest

from knockon_stream.inputs.feeds.gtfs_realtime import GtfsRealtimeReader
from knockon_stream.inputs.gtfs.renewal import KEPT_S
from knockon_stream.inputs.read_options import ReadOptions
from tests.gtfs_feed import zipped
from tests.local_server import local_server
from tests.stream.inputs.samples import GTFS, epoch, realtime, saved, update

NEW = {name: text.replace("loop", "ring") for name, text in GTFS.items()}
START_S = epoch("07:00")


def followed(reader, after_s, *trip_ids):
    message = realtime(START_S + after_s, *(update(trip_id=trip_id) for trip_id in trip_ids))
    return len(reader.snapshot("feed", message, START_S + after_s).runs)


@pytest.fixture
def published():
    """A server whose `files` are the timetable."""
    with local_server(lambda path: zipped(server.files)) as server:
        server.files = GTFS
        server.reader = GtfsRealtimeReader("feed", ReadOptions(gtfs=server.url), START_S)
        yield server


def test_changed_files_are_read_at_once_and_bad_ones_change_nothing(tmp_path, caplog):
    reader = GtfsRealtimeReader("feed", ReadOptions(gtfs=str(saved(tmp_path, zipped(GTFS)))), START_S)
    saved(tmp_path, zipped(NEW)[:100])
    assert followed(reader, 1, "loop") == 1 and "keeping the timetable as it was" in caplog.text
    saved(tmp_path, zipped(NEW))
    assert followed(reader, 2, "ring") == 1


def test_a_url_is_read_again_when_trips_stop_matching(published):
    assert followed(published.reader, 1, "day", "loop") == 2
    published.files = NEW
    assert [followed(published.reader, after_s, "day", "ring") for after_s in (2, 3)] == [1, 2]


def test_trips_that_never_match_cost_few_downloads(published):
    for after_s in range(0, 600, 30):
        followed(published.reader, after_s, "day", "loop", "ghost")
    assert len(published.requests) == 1
    for after_s in range(600, 1200, 30):
        followed(published.reader, after_s, "ghost")
    assert len(published.requests) == 1 + 6  # at once, and after waits of 15, 30, 60, 120 and 240 s


def test_an_old_timetable_is_read_again(published):
    followed(published.reader, KEPT_S + 1, "day")
    assert len(published.requests) == 2
