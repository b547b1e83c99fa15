from datetime import UTC, datetime, timedelta, timezone

import pytest

from knockon_offline.headways import refresh
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HeadwayPlans
from knockon_schemas.messages import Demand
from tests.offline.headways.lines import study_of

MONDAY = datetime(2026, 3, 2, tzinfo=timezone(timedelta(hours=1)))


@pytest.fixture(scope="module")
def stored():
    return study_of([400, 400], stations=2).stored()


def counts(day, by_hour, stations="AB"):
    """A count every quarter of an hour, stamped at its end."""
    return [
        Demand(station=station, passengers=entries // 4, time=MONDAY + timedelta(days=day, hours=hour, minutes=minute))
        for hour, entries in by_hour.items()
        for minute in (15, 30, 45, 60)
        for station in stations
    ]


def weekdays(stored, messages):
    return HeadwayPlans.from_bytes(refresh(stored.to_bytes(), messages)).days["weekday"]


def test_whole_days_of_counts_replace_the_demand_and_the_plans(stored):
    messages = [count for day in range(3) for count in counts(day, {6: 200, 7: 800 + 100 * day})]
    half_a_day, repeats, elsewhere = counts(3, {6: 4000}), messages[:5], counts(0, {6: 4000}, "Z")
    day = weekdays(stored, (messages + half_a_day + repeats + elsewhere)[::-1])
    assert day.days_observed == 3
    assert [scenario.entries[7] for scenario in day.scenarios] == [1800, 2000, 2200, 2400]
    assert day.scenarios[0].station_entries["A"] == {6: 200, 7: 900}
    assert day.scenarios[0].plan.headways[7] < 8 < 11 < day.scenarios[0].plan.headways[6]


def test_a_station_without_counts_keeps_its_figures(stored):
    day = weekdays(stored, [count for day in range(3) for count in counts(day, {6: 200, 7: 800}, "A")])
    assert day.scenarios[1].station_entries == {"A": {6: 200, 7: 800}, "B": {6: 440, 7: 440}}


def test_counts_are_read_in_the_stored_time_zone(stored):
    messages = [count for day in range(3) for count in counts(day, {6: 200, 7: 800})]
    in_utc = [count.model_copy(update={"time": count.time.astimezone(UTC)}) for count in messages]
    day = weekdays(stored.model_copy(update={"timezone": "Europe/Amsterdam"}), in_utc)
    assert day.scenarios[0].entries == {6: 400, 7: 1600}


def test_nothing_is_published_without_enough_new_counts(stored):
    messages = [count for day in range(3) for count in counts(day, {6: 200, 7: 800})]
    assert refresh(stored.to_bytes(), []) is None
    assert refresh(stored.to_bytes(), messages[:32]) is None
    assert refresh(refresh(stored.to_bytes(), messages), messages) is None


@pytest.mark.parametrize(("content", "message"), [(b'{"format": 2}', "newer knockon"), (b'{"format": 1', "damaged")])
def test_a_file_that_cannot_be_read_says_why(content, message):
    with pytest.raises(KnockonError, match=message):
        refresh(content, [])
