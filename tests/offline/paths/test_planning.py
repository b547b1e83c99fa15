from itertools import combinations
from math import cos, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knockon_offline.paths import PathSettings, plan_paths, read_corridors
from knockon_offline.paths.complementing import Grouping
from knockon_offline.paths.corridor import WEEKDAYS
from knockon_offline.paths.planning import METHODS, totals
from knockon_offline.paths.retiming import shifted
from knockon_offline.paths.similarity import matrices
from knockon_offline.paths.slots import slots_freed
from knockon_offline.paths.summary import as_json
from tests.offline.paths.trains import corridors_of, train


def planned(folder, *trains, **settings):
    return as_json(plan_paths(corridors_of(folder, *trains), PathSettings(**settings)))


def test_the_three_matrices_follow_equation_one_across_midnight(tmp_path):
    trains = train("1", "Mon", "23:58"), train("2", "Wed", "00:03", "ABC"), train("3", "Fri", "00:18")
    (corridor,) = corridors_of(tmp_path, *trains)
    found, score = matrices(corridor, 900), cos(pi / 6)
    assert found.similarity == pytest.approx(np.array([[3, 2 * score, 0], [2 * score, 2, 0], [0, 0, 3]]))
    assert found.normalised[0] == pytest.approx([1, 2 * score / 6**0.5, 0])
    assert found.dissimilarity == pytest.approx(1 - found.normalised)
    # The long last section has a window of 30 minutes, and the first and third trains are 20 apart.
    assert matrices(corridor, 900, variable=True).similarity[0, 2] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("first", "second", "conflict"),
    [
        (("Mon", "08:00"), ("Mon", "08:05"), True),
        (("Mon", "08:00"), ("Tue", "08:05"), False),
        (("Sun", "23:58"), ("Mon", "00:03"), True),
        (("Mon", "23:58"), ("Mon", "00:03"), False),
        (("Mon", "56:00"), ("Wed", "08:05"), True),
    ],
)
def test_trains_conflict_on_the_day_that_they_are_there(tmp_path, first, second, conflict):
    (corridor,) = corridors_of(tmp_path, train("1", *first), train("2", *second))
    assert corridor.conflict(0, 1) == corridor.conflict(1, 0) == conflict


@given(st.lists(st.integers(-40, 40), min_size=1, max_size=6))
def test_a_section_needs_the_fewest_windows_that_cover_its_trains(minutes):
    def covers(openings):
        return all(any(0 <= minute - opening < 15 for opening in openings) for minute in minutes)

    fewest = next(count for count in range(1, 7) if any(map(covers, combinations(minutes, count))))
    time_of_day = np.array(minutes)[:, None] % 1440 * 60
    assert slots_freed(time_of_day, np.arange(len(minutes)), 900) == len(minutes) - fewest


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_plain_groups(tmp_path, method):
    trains = [train(f"{hour}{day}", WEEKDAYS[day], f"{hour}:0{day}") for hour in (6, 9) for day in range(3)]
    result = planned(
        tmp_path, *trains, train("alone", "Mon", "15:00"), train("up", "Mon", "06:00", "DC"), method=method
    )
    assert [group["trains"] for group in result["groups"]] == [["60", "61", "62"], ["90", "91", "92"]]
    assert [route["left_over"] for route in result["routes"]] == [["alone"], ["up"]]
    assert result["totals"]["slots_freed"] == 12


def test_the_papers_method_can_conflict_where_the_default_does_not(tmp_path):
    trains = [train(str(index), day, f"08:0{index}") for index, day in enumerate(["Mon", "Mon", "Tue", "Tue"])]
    paper, ours = (planned(tmp_path, *trains, method=method)["totals"] for method in ("average", "complementing"))
    assert (paper["conflicting_groups"], paper["slots_freed"]) == (1, 0)
    assert (ours["conflicting_groups"], ours["slots_freed"]) == (0, 6)


def test_annealing_undoes_a_greedy_merge(tmp_path):
    # The two long trains free 3 slots together, or 2 each with the short train that the other conflicts with.
    trains = train("1", "Mon", "08:00"), train("2", "Tue", "08:10")
    trains += train("3", "Tue", "07:50", "ABC"), train("4", "Mon", "08:20", "ABC")
    grouping = Grouping(*corridors_of(tmp_path, *trains), 900)
    grouping.merge()
    assert grouping.groups() == [[0, 1]]
    grouping.anneal()
    assert grouping.groups() == [[0, 2], [1, 3]]


def test_a_group_has_a_representative_and_the_days_that_its_whole_path_is_free(tmp_path):
    # The last joins after midnight: its Friday is the path's Thursday.
    trains = train("1", "Mon", "23:40"), train("2", "Tue Sat", "47:45"), train("3", "Fri", "00:10", "CD")
    (group,) = planned(tmp_path, *trains)["groups"]
    assert group["weekdays"] == {"1": "Mon", "2": "Wed Sun", "3": "Fri"}
    assert (group["representative"], group["free_weekdays"]) == ("2", ["Tue", "Fri", "Sat"])
    assert [tuple(call.values()) for call in group["path"]] == [
        ("A", "23:45"),
        ("B", "23:55"),
        ("C", "24:05"),
        ("D", "24:15"),
    ]


def test_the_smallest_retiming_is_suggested_and_no_two_take_the_same_day(tmp_path):
    trains = [train("1", "Mon", "08:00"), train("2", "Tue", "08:02"), train("late", "Wed", "08:25")]
    trains += [train("later", "Wed", "08:26"), train("monday", "Mon", "07:40"), train("far", "Sun", "09:00")]
    result = planned(tmp_path, *trains)
    assert [group["trains"] for group in result["groups"]] == [["1", "2"]]
    (retiming,) = result["retimings"]
    assert [retiming[key] for key in ("train", "shift_minutes", "joins", "slots_freed")] == ["late", -11, ["1", "2"], 3]
    assert planned(tmp_path, *trains, max_shift_minutes=10)["retimings"] == []


def test_the_real_timetable_is_shared_without_conflict_and_better_than_by_merging_alone(data):
    folder = data / "timetable"
    corridor = read_corridors(folder / "india-timetable.parquet", folder / "india-routes.csv")[0]
    (plan,) = plan_paths([corridor], PathSettings())
    merged = Grouping(corridor, 900)
    merged.merge()
    greedy = sum(slots_freed(corridor.time_of_day, np.array(group), 900) for group in merged.groups())
    assert totals([plan])["slots_freed"] > greedy > 6000
    assert totals([plan])["conflicting_groups"] == 0

    assert plan.retimings
    for retiming in plan.retimings:
        corridor = shifted(corridor, retiming.train, retiming.shift_minutes)
        assert not any(corridor.conflict(retiming.train, member) for member in retiming.joins)
