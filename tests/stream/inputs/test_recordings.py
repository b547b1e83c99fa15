"""What real feeds have been seen to do."""

from datetime import date

from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor

from tests.recordings import messages_in, unpacked


def test_boston_polled_seldom_is_warned_of_and_loses_no_stop_that_was_served(data, tmp_path, caplog):
    messages = messages_in(tmp_path, unpacked(data / "recordings/boston", tmp_path, slice(None, None, 10)))
    assert "actual times for only 25% of" in caplog.text
    plans = {message.train_id: message for message in messages if message.type == "plan"}
    served = {(message.train_id, message.stop_sequence) for message in messages if message.type == "event"}
    is_cancelled = {}
    for said in (message for message in messages if message.type == "cancellation"):
        for number in said.stop_sequences or [stop.stop_sequence for stop in plans[said.train_id].stops]:
            is_cancelled[said.train_id, number] = said.cancelled
    assert [stop for stop in served if is_cancelled.get(stop)] == []
    answers = (FeedMessage.FromString(path.read_bytes()) for path in tmp_path.iterdir())
    trips = [entity.trip_update.trip for answer in answers for entity in answer.entity]
    said_cancelled = {trip.trip_id for trip in trips if trip.schedule_relationship == TripDescriptor.CANCELED}
    assert len(said_cancelled & {plans[train_id].trip_id or train_id for train_id, _ in served}) >= 10


def test_renfes_leftover_entries_make_no_run_of_tomorrow(data, tmp_path, caplog):
    evening = slice(-60, None, 2)
    messages = messages_in(tmp_path, unpacked(data / "recordings/renfe-long-distance", tmp_path, evening))
    assert max(message.service_date for message in messages if message.type != "clock") == date(2026, 3, 25)
    assert "left over from a run that has ended" in caplog.text
    assert "no actual time for any" in caplog.text
