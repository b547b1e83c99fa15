from tests.stream.inputs.gtfs.listener import duplicated


def test_all_its_times_move(feed):
    feed.hear("17:40", duplicated())
    feed.hear("17:41", duplicated(start_time="18:20:00"))
    assert [due for _, due, _ in feed.history("again")] == ["18:20", "18:31", "18:41", "18:50"]
