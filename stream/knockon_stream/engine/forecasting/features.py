"""What the trees are told: each feature's name, its group, and its meaning in a controller's words."""

from typing import NamedTuple

import numpy as np


class Feature(NamedTuple):
    name: str
    group: str
    meaning: str


def _group(group: str, **meanings: str) -> list[Feature]:
    return [Feature(name, group, meaning) for name, meaning in meanings.items()]


FEATURES = (
    # The same for every event of a run
    *_group(
        "train",
        carried="its delay now",
        last_kind="the kind of its last report",
        last_change="time lost just before its last report",
        change_over_4="time lost over its last few reports",
        last_surprise="unusual time lost at its last report",
        trend="how it has been running lately",
        mean_surprise="how it has run since it started",
        beyond_usual="how much later it is than usual here",
        lately_beyond_usual="how much later than usual it has been lately",
    ),
    *_group(
        "silence",
        since_report="the time since it last reported",
        overdue="how overdue its next report is",
        silence="how many reports are outstanding",
        to_start="the time until it is due to start",
    ),
    *_group(
        "propagation",
        delay_type="the type of its delay",
        vertical_factor="how new its delay is",
        horizontal_factor="how much of its delay it had from other trains",
    ),
    *_group("calendar", hour="the time of day", weekday="the day of the week"),
    *_group("recent", network_delay="delays across the network", network_surprise="slow running across the network"),
    *_group("leader", gap_here="the gap to the train ahead"),
    *_group(
        "inbound",
        inbound_delay="the delay of its inbound working",
        inbound_margin="the time left to turn the set round",
        inbound_to_go="the time until its inbound working arrives",
        inbound_trust="how surely that working forms this train",
        inbound_overdue="how overdue its inbound working is",
        inbound_planned="the time planned to turn the set round",
        short_turn_margin="late arrivals at its first station",
        long_turn_margin="very late arrivals at its first station",
    ),
    # Of one event, and the way to it
    *_group(
        "path",
        kind="the kind of stop",
        steps="the number of reports to come before it",
        to_go="the time still to go",
        planned_ahead="the planned time from its last report",
        planned_link="the planned time for the last stretch",
        second="the timetable's odd seconds",
        dwell_slack="spare time in the dwells ahead",
        to_end="the time left to its destination",
    ),
    *_group(
        "links",
        projected="the delay that usual running would give",
        projected_change="what trains usually gain or lose on the way",
        pushed="the time added because it is overdue",
        usual_slack="recovery time in the timetable",
        fastest_slack="what it could regain at best",
        path_spread="how variable the way ahead is",
        report_rate="how often this point reports",
        early_rate="how often trains are early there",
        place_usual="the usual delay there",
        place_parallel_gap="how delays usually differ between here and there",
    ),
    *_group(
        "service",
        service_gain="what this service usually gains or loses",
        usual_gap="this service's usual delay there",
        usual_change="how this service's delay usually changes on the way",
        parallel_gap="staying as much later than usual as it has been",
        service_spread="how variable this service is there",
        service_count="how often this service has been seen",
        yesterday_gap="this service's delay there last time",
    ),
    *_group(
        "recent",
        recent_loss="time lost ahead in the last hour or two",
        lasting_loss="time lost ahead lately",
        last_train_loss="time that the last train lost ahead",
        place_last_gap="the last delay seen there",
        place_last_age="the time since the last train there",
        place_recent="recent delays there",
    ),
    *_group(
        "leader",
        leader_delay="the delay of the train ahead there",
        leader_gap="the gap to the train ahead there",
        leader_planned_gap="the planned gap to the train ahead",
        leader_to_go="whether the train ahead has got there",
        tightest_gap="how close it comes to the train ahead",
        blocked="how long trains ahead may hold it",
        tightest_behind="how close the next train comes",
    ),
    *_group("opposing", crossing_wait="waiting for a train coming the other way", opposed="opposing trains on the way"),
)
FEATURE_NAMES = [feature.name for feature in FEATURES]
CATEGORIES = ("last_kind", "delay_type", "kind")
ROW = np.dtype([(feature.name, "f4") for feature in FEATURES])
