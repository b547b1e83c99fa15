from knockon_offline.demo.playback import paced
from knockon_schemas.messages import Clock
from knockon_stream.web import Replay
from tests.stream.engine.railway import at, journey, plan

RUN = plan()
MESSAGES = [RUN, *journey(RUN)]


def test_it_joins_at_the_start_and_then_keeps_to_the_speed():
    replay, waits_s = Replay(source="simulated", speed=60), []
    played = list(paced(MESSAGES, at("08:15"), replay, waits_s.append))
    assert played[:5] == [*MESSAGES[:4], Clock(time=at("08:15"))]
    assert [message for message in played if message.type != "clock"] == MESSAGES
    times = [message.time for message in played[1:]]
    assert times == sorted(times)
    assert (sum(waits_s), replay.ended) == (24, True)  # the run ends at 08:39


def test_nothing_comes_while_it_is_paused():
    replay, waits_s = Replay(source="simulated", speed=60, paused=True), []

    def sleep(seconds):
        waits_s.append(seconds)
        replay.paused = sum(waits_s) < 100

    clocks = (message.time for message in paced(MESSAGES, at("08:15"), replay, sleep) if message.type == "clock")
    assert [next(clocks), next(clocks), sum(waits_s)] == [at("08:15"), at("08:15:15"), 100]


def test_the_night_is_skipped():
    morning, waits_s = plan("2B", "30:00"), []
    list(
        paced([*MESSAGES, morning, *journey(morning)], at("08:00"), Replay(source="recorded", speed=60), waits_s.append)
    )
    assert sum(waits_s) == 2 * 39
