from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from knockon_offline.demo.rehearsal import Moment, busy_hours, busy_moment
from tests.offline.punctuality.histories import history, run

WHOLE_STORY = SimpleNamespace(chain=["root", "train"], will_delay=["next"], recommendations=["hold"])
LATE_TRAIN = SimpleNamespace(chain=["train"], will_delay=[], recommendations=[])


def moments(stories):
    """From 05:00 to midnight, with `stories` by hour. It is busy from 07:00 to 20:00."""
    times = (datetime(2026, 3, 2, 5, tzinfo=UTC) + timedelta(minutes=minutes) for minutes in range(0, 19 * 60, 3))
    return [Moment(time, stories.get(time.hour), 10, 7 <= time.hour < 20) for time in times]


def test_a_whole_story_late_at_night_loses_to_a_lesser_one_in_a_busy_hour():
    assert f"{busy_moment(moments({17: LATE_TRAIN, 23: WHOLE_STORY})).time:%H:%M}" == "17:00"


def test_the_first_whole_story_after_the_day_has_settled_is_taken():
    stories = {7: WHOLE_STORY, 9: LATE_TRAIN, 11: WHOLE_STORY, 17: WHOLE_STORY}
    assert f"{busy_moment(moments(stories)).time:%H:%M}" == "11:00"


def test_a_busy_hour_has_nearly_as_many_reports_as_the_busiest():
    trains = {8: 4, 12: 3, 23: 2}
    day = history(*(run(f"{hour}/{n}", 0, 0, 0, 0, hour=hour) for hour in trains for n in range(trains[hour])))
    assert {hour % 24 for hour in busy_hours(day)} == {8, 12}
