"""Positions: where they put a train, and which events they show to have happened."""

from knockon_schemas.messages import Position
from tests.stream.engine.railway import DAY, Recorder, at, plan


def test_a_position_waits_for_its_plan():
    position = Position(service_date=DAY, train_id="1A", time=at("08:00"), status="stopped_at", stop_sequence=1)
    assert [message.type for message in Recorder(position, plan()).accepted] == ["plan", "position"]
