"""Each group of features, on a situation small enough to work by hand. Stops are ten minutes apart."""

from datetime import timedelta
from math import exp, log, nan

import numpy as np
import pytest

from knockon_stream.engine.features import FEATURE_NAMES, FEATURES, GROUP_OF
from knockon_stream.engine.records import ARRIVAL, DEPARTURE, TERMINUS
from tests.stream.engine.railway import (
    DAY,
    LINE,
    Recorder,
    arrives,
    by_time,
    clock,
    estimate,
    journey,
    leaves,
    mapped,
    plan,
    seen,
)

RUN = plan("1A", "08:00")


def features(recorder, run, stop, event):
    engine = recorder.engine
    known = engine.graph.runs[run.service_date, run.train_id]
    nodes, rows = engine.forecaster.features_of(known, engine.clock)
    node = known.nodes[known.timetable.positions(stop, event)[0]]
    return dict(zip(FEATURE_NAMES, rows[nodes.tolist().index(node)].tolist(), strict=True))


def check(group, values, **expected):
    """Every feature of the group has to be worked."""
    assert {name: values[name] for name in values if GROUP_OF[name] == group} == pytest.approx(
        expected, rel=1e-3, abs=1e-3, nan_ok=True
    )


def losing_time():
    """One minute late from Alder, and three at Birch, arriving and leaving. It is 08:13."""
    return Recorder(RUN, clock("07:55"), leaves(RUN, 1, 1), arrives(RUN, 2, 3), leaves(RUN, 2, 3))


def test_train():
    # The surprises were 0, 120 and 0. Its slots were new, so each took a share of 3 s + 3 typical surprises as usual.
    values = features(losing_time(), RUN, 4, "arrival")
    assert values["beyond_usual"] == pytest.approx(180, abs=10)
    check(
        "train",
        values,
        carried=180,
        last_kind=DEPARTURE,
        last_change=0,
        change_over_4=120,
        last_surprise=0,
        trend=0.2 * 120 * 0.8,
        mean_surprise=120 / (3 + 3),
        beyond_usual=values["beyond_usual"],
        lately_beyond_usual=120 + 0.35 * (180 - 120),
    )


def test_silence():
    # Cedar was expected at 08:22 and 08:23. A new point is taken to report nine times in ten.
    values = features(losing_time().send(clock("08:25")), RUN, 4, "arrival")
    check("silence", values, since_report=720, overdue=180, silence=-2 * log(0.1), to_start=nan, news_age=0)
    before = features(Recorder(RUN, clock("07:40")), RUN, 1, "departure")
    check("silence", before, since_report=nan, overdue=-1200, silence=0, to_start=1200, news_age=0)


def test_propagation():
    values = features(losing_time(), RUN, 4, "arrival")  # the delay began afresh with the arrival at Birch
    check("propagation", values, delay_type=2, vertical_factor=180 / (180 + 180), horizontal_factor=1)


def test_calendar_is_in_the_railways_own_zone():
    run = plan(timezone="Asia/Kolkata")
    check("calendar", features(Recorder(run, clock("07:45")), run, 1, "departure"), hour=13.25, weekday=0)


def test_path():
    run = plan(dwells={"Cedar": 5})
    values = features(Recorder(run, clock("07:55"), leaves(run, 1, 6)), run, 4, "arrival")
    check(
        "path",
        values,
        kind=ARRIVAL,
        steps=5 * 0.9,
        to_go=(33 + 2 - 6) * 60,
        planned_ahead=33 * 60,
        planned_link=540,
        second=0,
        dwell_slack=240,
        to_end=600,
    )


def after_a_slow_train():
    """An hour earlier a train lost a minute between Alder and Birch. Ours has just left Alder, two minutes late."""
    earlier = plan("0A", "07:00")
    return Recorder(earlier, RUN, clock("06:55"), leaves(earlier, 1), arrives(earlier, 2, 1), leaves(RUN, 1, 2))


def test_links():
    # The one error of 60 s counts as 3 s + 3 typical surprises, and the link gives it the weight 0.15 / 1.15.
    ordinary_s = 3 + 3 * 0.005 * 60
    gain_s, usual_here_s = ordinary_s * 0.15 / 1.15, ordinary_s / 2
    check(
        "links",
        features(after_a_slow_train(), RUN, 2, "arrival"),
        projected=120 + gain_s,
        projected_change=gain_s,
        pushed=0,
        usual_slack=540 - 600,
        fastest_slack=540 - (600 - 0.9 * 60),
        path_spread=60,
        report_rate=(1 + 0.9) / 2,
        early_rate=0,
        place_usual=3,
        place_parallel_gap=3 - usual_here_s - gain_s,
    )


def test_recent():
    values, age_s = features(after_a_slow_train(), RUN, 2, "arrival"), 52 * 60
    fade = exp(-age_s / 5400)
    check(
        "recent",
        values,
        network_delay=0.01 * 60 * 0.99 + 0.01 * 120,
        network_surprise=0.005 * 60 * 0.995,
        recent_loss=0.35 * 60 * fade,
        lasting_loss=0.08 * 60 * 0.95,
        last_train_loss=60 * fade**2,
        place_last_gap=60 - values["projected"],
        place_last_age=age_s,
        place_recent=0.3 * 60 * fade,
    )


def test_service():
    today = plan("renumbered", day=DAY + timedelta(days=1))
    recorder = Recorder(RUN, *journey(RUN, 2), today, clock("07:55", today.service_date))
    # Of yesterday's 120 s, the direction took 3 s as usual, and the slot 4 / 1.5 s more.
    usual_s = 3 + 4 / 1.5
    values = features(recorder, today, 2, "arrival")
    assert values["projected"] == pytest.approx(usual_s / 3)
    check(
        "service",
        values,
        service_gain=0,
        usual_gap=usual_s * 2 / 3,
        usual_change=usual_s,
        parallel_gap=usual_s * 2 / 3,
        service_spread=117,
        service_count=1,
        yesterday_gap=120 - usual_s / 3,
    )


def test_leader():
    first, second, third = plan("0A", "07:52"), plan("0B", "07:56"), plan("2A", "08:10")
    reports = leaves(first, 1, 6), leaves(second, 1, 4), clock("08:00")
    check(
        "leader",
        features(Recorder(first, second, RUN, third, clock("07:50"), *reports), RUN, 1, "departure"),
        gap_here=nan,
        leader_delay=240,
        leader_gap=0,
        leader_planned_gap=240,
        leader_to_go=0,
        leader_horizontal_factor=4 / (6 + 4),
        tightest_gap=0,
        blocked=180,
        tightest_behind=600,
    )


def test_inbound():
    out, back = plan("out", "08:00", block_id="7"), plan("back", "09:10", LINE[::-1], block_id="7")
    recorder = Recorder(out, back, clock("08:15"), leaves(out, 1, 20), clock("08:21"))
    check(
        "inbound",
        features(recorder, back, 1, "departure"),
        inbound_delay=1200,
        inbound_margin=(31 - 20) * 60,
        inbound_to_go=(59 - 21) * 60,
        inbound_trust=0.95,
        inbound_overdue=-540,
        inbound_planned=31 * 60,
        short_turn_margin=660,
        long_turn_margin=660,
    )


def test_waits():
    # The two are planned to meet at Cedar, and the other arrives at 08:24. Crossings start at a chance of 0.4.
    up = plan("up", "08:00", LINE[::-1])
    recorder = Recorder(RUN, up, clock("07:55"), *by_time([leaves(RUN, 1)], [leaves(up, 1, 5)]))
    values = features(recorder, RUN, 5, "arrival")
    assert values["kind"] == TERMINUS
    check(
        "waits",
        values,
        crossing_wait=-600,
        opposed=240,
        believed_wait=-600,
        expected_wait=0.4 * 300,
        wait_chance=0.4,
        possible_wait=300,
    )


def test_position():
    # A fifth of the way along a nine-minute link, it should have been there after 108 s. The first 57 s are doubted.
    run = mapped(RUN)
    recorder = Recorder(run, leaves(run, 1), seen(run, "08:02", 1), seen(run, "08:04", 2, speed=10), clock("08:04:30"))
    check(
        "position",
        features(recorder, run, 3, "arrival"),
        position_gap=240 - 108,
        position_age=30,
        position_fraction=0.2,
        position_to_go_m=8000,
        position_link_m=10_000,
        position_unreported=0,
        position_next_to_go=300 + 132 - 57,
        position_pace_gap=800 - 375,
        position_steps=2,
        speed=10,
        mean_speed=1000 / 120,
        standing=0,
    )


def test_operator():
    recorder = Recorder(RUN, clock("07:55"), estimate(RUN, "07:56", 1), leaves(RUN, 1, 3))
    recorder.send(estimate(RUN, "08:05", 7, since=2), clock("08:06"))
    check(
        "operator",
        features(recorder, RUN, 3, "arrival"),
        estimate_delay=420,
        estimate_gap=240,
        estimate_move=360,
        estimate_age=60,
        estimate_since_report=120,
        estimate_feed_age=60,
        estimate_last_error=120,
        estimate_next_gap=240,
        estimate_next_to_go=600,
        estimate_next_change=240,
        estimate_run_on=420,
        estimate_run_on_gap=240,
        estimate_beyond_trees=nan,  # these three are filled in once the other trees have spoken
        estimate_run_on_beyond_trees=nan,
        trees_change=nan,
    )


def test_operators_estimate_for_the_next_stop_runs_on_through_a_long_dwell():
    run = plan("1A", "08:00", dwells={"Birch": 4})
    values = features(Recorder(run, leaves(run, 1), estimate(run, "08:05", 7, since=2)), run, 3, "arrival")
    assert (values["estimate_delay"], values["estimate_run_on"]) == (420, 420 - 180)


def test_every_group_is_worked_above():
    assert all(any(name.startswith(f"test_{group}") for name in globals()) for group in GROUP_OF.values())
    assert (
        len({feature.name for feature in FEATURES}) == len({feature.meaning for feature in FEATURES}) == len(FEATURES)
    )


def test_a_row_does_not_depend_on_the_train_described_before_it():
    waiting = plan("2A", "08:40", ("Yew", "Zelkova"))
    recorder = losing_time().send(waiting, estimate(RUN, "08:14", 9), clock("08:15"))
    engine, rows_of = recorder.engine, {}
    engine.forecaster.on_features = lambda nodes, rows: rows_of.update(zip(nodes.tolist(), rows.copy(), strict=True))
    engine.forecaster.forecast(list(engine.graph.runs.values()), engine.clock + 3600 // 2, False)
    nodes, alone = engine.forecaster.features_of(engine.graph.runs[DAY, "2A"], engine.clock + 3600 // 2)
    np.testing.assert_array_equal([rows_of[node] for node in nodes.tolist()], alone)
    assert np.isnan(alone[:, [FEATURE_NAMES.index(name) for name in ("carried", "estimate_gap")]]).all()
