import pytest

from tests.stream.inputs.samples import epoch, update

DELAYED = update(start_date="") | {"delay": 300}
CANCELLED = update(start_date="", schedule_relationship="CANCELED")


def days_spoken_of(feed):
    return {message.service_date.day for message in feed.told if message.type in ("estimate", "cancellation")}


@pytest.mark.parametrize("entry", [DELAYED, CANCELLED])
def test_an_entry_that_stays_all_day_is_of_tomorrows_run_only_when_that_is_near(feed, entry):
    for hour in range(21):
        feed.hear(epoch("08:00") + hour * 3600, entry)
    assert days_spoken_of(feed) == {2}
    feed.hear(epoch("07:00", "2026-03-03"), entry)
    assert days_spoken_of(feed) == {2, 3}


def test_a_delay_first_heard_in_the_evening_is_not_of_tomorrow_morning(feed):
    feed.hear("22:00", DELAYED)
    assert (days_spoken_of(feed), len(feed.skipped)) == (set(), 1)


def test_nor_is_one_just_after_midnight(feed):
    feed.hear(epoch("00:05", "2026-03-03"), DELAYED)
    assert days_spoken_of(feed) == set()


def test_a_new_cancellation_in_the_evening_is(feed):
    feed.hear("21:55", update(trip_id="loop"))
    feed.hear("22:00", CANCELLED)
    assert days_spoken_of(feed) == {3}


def test_one_that_stands_in_the_very_first_message_is_not(feed):
    for clock in ("22:00", "22:05"):
        feed.hear(clock, CANCELLED)
    assert days_spoken_of(feed) == {2}
