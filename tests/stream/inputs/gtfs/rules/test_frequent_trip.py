from tests.stream.inputs.samples import at, update


def test_each_start_is_a_run(feed):
    feed.hear("06:00", *(update(trip_id="shuttle", start_time=start) for start in ("06:20:00", "06:40:00", "")))
    assert [(plan.train_id, plan.trip_id, plan.stops[1].arrival) for plan in feed.plans] == [
        ("shuttle@06:20:00", "shuttle", at("06:25")),
        ("shuttle@06:40:00", "shuttle", at("06:45")),
    ]
    assert "no start_time" in feed.skipped[0]
