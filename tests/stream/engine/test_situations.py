"""Situations that have broken other predictors. With no models and no history, a train keeps its delay."""

import json
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest

from knockon_schemas.messages import Plan, dump_message, parse_message
from tests.stream.engine.railway import (
    DAY,
    LINE,
    Recorder,
    arrives,
    at,
    by_time,
    cancel,
    changed,
    clock,
    journey,
    leaves,
    plan,
    published,
)

TRAIN, FOLLOWER = plan("1A", "08:00"), plan("2B", "08:03")
TOMORROW = DAY + timedelta(days=1)


def about(minutes):
    return pytest.approx(minutes, abs=0.5)


def learnt(recorder):
    """Everything that the online models hold."""
    memory = recorder.engine.graph.memory
    return [repr(table.used().tolist()) for table in memory.tables.values()], recorder.engine.stats().accuracy


class TestPastMidnight:
    @pytest.mark.parametrize("start", ["23:50", "28:10"])
    def test_a_run_stays_on_its_service_date(self, start):
        tonight, tomorrow = plan("1A", start), plan("1A", start, day=TOMORROW)
        recorder = Recorder(tonight, tomorrow, *journey(tonight, late=2))
        assert {output.service_date for output in (*recorder.forecasts, *recorder.delays)} == {DAY}
        assert [delay.delay for delay in recorder.delays] == [120] * 8

    def test_a_cancellation_leaves_the_next_days_run_alone(self):
        tonight, namesake = plan("1A", "23:50"), plan("1A", "00:40", day=TOMORROW)
        recorder = Recorder(tonight, namesake, *journey(tonight)[:3], cancel(tonight, "24:05"))
        assert (recorder.latest(tonight).status, recorder.latest(namesake).status) == ("cancelled", "planned")

    def test_reports_under_the_wrong_date_do_not_use_up_tomorrows_run(self):
        tomorrow = plan("1A", day=TOMORROW)
        misdated = [changed(report, service_date=TOMORROW) for report in journey(TRAIN)]
        recorder = Recorder(tomorrow, clock("08:00"), *misdated, *journey(tomorrow))
        assert ([delay.delay for delay in recorder.delays], recorder.codes) == ([0] * 8, ["implausible_time"] * 8)


@pytest.mark.parametrize(
    ("day", "first", "last"),
    [(date(2026, 3, 29), "00:40:00+00:00", "02:19:00+01:00"), (date(2026, 10, 25), "01:40:00+01:00", "01:19:00+00:00")],
)
def test_the_clocks_change_during_a_run(day, first, last):
    run = plan("1A", "00:40", day=day, timezone="Europe/London")
    london = [changed(report, time=report.time.astimezone(ZoneInfo("Europe/London"))) for report in journey(run)]
    recorder = Recorder(run, *(parse_message(dump_message(report)) for report in london))
    assert [delay.delay for delay in recorder.delays] == [0] * 8
    events = json.loads(recorder.forecasts[0].to_json())["events"]
    assert (events[0]["predicted"], events[-1]["predicted"]) == (f"{day}T{first}", f"{day}T{last}")


class TestALoop:
    RUN = plan(stations=("Alder", "Birch", "Cedar", "Birch", "Elm"))

    def by_name(self, report):
        return changed(report, stop_sequence=None, station=self.RUN.stops[report.stop_sequence - 1].station)

    @pytest.mark.parametrize("late", [0, 12, 25])
    def test_each_visit_is_told_apart(self, late):
        recorder = Recorder(self.RUN, *map(self.by_name, journey(self.RUN, late)))
        assert [(delay.position, delay.delay) for delay in recorder.delays] == [(at, late * 60) for at in range(8)]

    def test_the_first_visit_went_unreported(self):
        recorder = Recorder(self.RUN, leaves(self.RUN, 1), self.by_name(arrives(self.RUN, 4, late=1)))
        assert recorder.typed(self.RUN)[4, "arrival"].delay == 60

    def test_the_first_visit_is_reported_last(self):
        first = self.by_name(arrives(self.RUN, 2))
        recorder = Recorder(self.RUN, leaves(self.RUN, 1), leaves(self.RUN, 3), first, first)
        assert (recorder.typed(self.RUN)[2, "arrival"].delay, recorder.repeated) == (0, [first])

    def test_a_scheduled_time_settles_it(self):
        report = self.by_name(arrives(self.RUN, 2, late=20, scheduled=self.RUN.stops[1].arrival))
        assert Recorder(self.RUN, leaves(self.RUN, 1), report).typed(self.RUN)[2, "arrival"].delay == 1200


class TestRepeatsAndLatecomers:
    def test_repeats_change_nothing(self):
        reports = journey(TRAIN, late=4)
        once, often = Recorder(TRAIN, *reports), Recorder(TRAIN)
        for count in range(len(reports)):
            often.send(TRAIN, *reports[: count + 1])
        assert (published(often), learnt(often)) == (published(once), learnt(once))
        assert often.accepted == [TRAIN, *reports]

    def test_an_earlier_stop_is_typed_but_moves_no_forecast_back(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), arrives(TRAIN, 3, late=6))
        issued, known = len(recorder.forecasts), learnt(recorder)
        recorder.send(arrives(TRAIN, 2, late=1))
        assert (len(recorder.forecasts), learnt(recorder), recorder.delays[-1].delay) == (issued, known, 60)
        assert recorder.send(clock("08:31")).ahead(TRAIN)[5, "arrival"] == about(6)

    def test_a_repeated_cancellation_does_not_undo_its_lifting(self):
        cancellation = cancel(TRAIN, "07:40")
        recorder = Recorder(TRAIN, cancellation, cancel(TRAIN, "07:45", cancelled=False), cancellation)
        assert (recorder.latest(TRAIN).status, recorder.repeated) == ("planned", [cancellation])

    def test_cancellations_of_different_stops_count_in_any_order(self):
        recorder = Recorder(TRAIN, cancel(TRAIN, "07:45", [2]), cancel(TRAIN, "07:40", [3]))
        assert {stop for stop, _ in recorder.ahead(TRAIN)} == {1, 4, 5}


class TestACorrection:
    @pytest.mark.parametrize("late", [2, 8])
    def test_it_stands_though_the_mistake_is_repeated(self, late):
        recorder = Recorder(TRAIN, mistake := leaves(TRAIN, 1, late=5), leaves(TRAIN, 1, late=late), mistake)
        assert [delay.delay for delay in recorder.delays] == [300, late * 60]
        assert recorder.ahead(TRAIN)[5, "arrival"] == about(late)

    def test_it_stands_though_the_mistake_comes_after_it(self):
        recorder = Recorder(
            TRAIN, leaves(TRAIN, 1, late=2, reported_at=at("08:07")), mistake := leaves(TRAIN, 1, late=5)
        )
        assert (recorder.ahead(TRAIN)[5, "arrival"], recorder.repeated) == (about(2), [mistake])

    def test_it_can_be_taken_back(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1, late=5), leaves(TRAIN, 1, late=2))
        assert recorder.send(leaves(TRAIN, 1, late=5, reported_at=at("08:07"))).ahead(TRAIN)[5, "arrival"] == about(5)

    def test_it_outlasts_a_new_plan(self):
        recorder = Recorder(TRAIN, mistake := leaves(TRAIN, 1, late=5), leaves(TRAIN, 1, late=2))
        assert recorder.send(changed(TRAIN, line="renamed"), mistake).ahead(TRAIN)[5, "arrival"] == about(2)


class TestAnEventBeforeItsPlan:
    @pytest.mark.parametrize("before", [[], [clock("08:00")]], ids=["first of all", "with the clock running"])
    def test_it_waits_and_then_counts(self, before):
        recorder = Recorder(*before, *journey(TRAIN, late=3)[:2])
        assert (recorder.delays, recorder.engine.stats().waiting_messages) == ([], 2)
        recorder.send(TRAIN)
        assert ([delay.delay for delay in recorder.delays], recorder.ahead(TRAIN)[5, "arrival"]) == (
            [180, 180],
            about(3),
        )

    def test_so_does_a_cancellation(self):
        assert Recorder(clock("07:30"), cancel(TRAIN, "07:31"), TRAIN).latest(TRAIN).status == "cancelled"

    @pytest.mark.parametrize(("then", "codes"), [("08:29:30", []), ("08:30", ["no_plan"]), ("09:10:30", ["no_plan"])])
    def test_it_waits_only_so_long(self, then, codes):
        recorder = Recorder(clock("08:00"), leaves(TRAIN, 1), clock(then), TRAIN)
        assert (recorder.codes, len(recorder.delays)) == (codes, 1 - len(codes))


class TestNoPlanEverComes:
    def next_time(self, day, scheduled):
        time = at(scheduled, day)
        report = leaves(TRAIN, 1, service_date=day, scheduled=time, time=time + timedelta(minutes=4))
        return Recorder(TRAIN, *journey(TRAIN), report)

    @pytest.mark.parametrize(("day", "start"), [(TOMORROW, "08:00"), (date(2026, 3, 30), "07:00")])
    def test_the_last_plan_stands_in(self, day, start):
        recorder, run = self.next_time(day, start), plan("1A", start, day=day)
        assert recorder.ahead(run)[5, "arrival"] == about(4)
        assert [message for message in recorder.accepted if isinstance(message, Plan)] == [TRAIN, run]

    def test_but_not_if_it_does_not_fit(self):
        recorder = self.next_time(TOMORROW, "08:20").send(clock("09:00", TOMORROW))
        assert (recorder.codes, len(recorder.delays)) == (["no_plan"], 8)

    def test_nor_for_a_run_long_over(self):
        recorder = self.next_time(DAY - timedelta(days=7), "08:00").finish()
        assert (len(recorder.rejected), len(recorder.delays)) == (1, 8)


def test_a_train_moves_on_though_its_departure_is_never_reported():
    recorder = Recorder(TRAIN, arrives(TRAIN, 3, late=2))
    assert (recorder.latest(TRAIN).status, next(iter(recorder.ahead(TRAIN)))) == ("running", (3, "departure"))
    assert recorder.send(arrives(TRAIN, 5, late=2)).latest(TRAIN).status == "finished"


class TestSilence:
    def test_forecasts_slide_and_widen_until_the_train_is_given_up(self):
        recorder, slid, widths = Recorder(TRAIN, leaves(TRAIN, 1)), [], []
        for time in ("08:05", "08:30", "09:00", "09:30"):
            recorder.send(clock(time))
            slid.append(recorder.ahead(TRAIN)[5, "arrival"])
            widths.append(recorder.ahead(TRAIN, "upper")[5, "arrival"] - recorder.ahead(TRAIN, "lower")[5, "arrival"])
        assert (slid, widths) == (sorted(set(slid)), sorted(set(widths)))
        recorder.send(clock("09:45"))
        assert (recorder.latest(TRAIN).status, recorder.ahead(TRAIN), recorder.engine.stats().active_runs) == (
            "lost",
            {},
            0,
        )

    def test_a_lost_train_may_turn_up(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), clock("10:09"), arrives(TRAIN, 2, late=120))
        assert (recorder.latest(TRAIN).status, recorder.ahead(TRAIN)[5, "arrival"]) == ("running", about(120))

    def test_in_the_end_it_is_retired(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), clock("16:09"), arrives(TRAIN, 2, late=480), TRAIN)
        assert (recorder.codes, recorder.engine.graph.runs) == (["too_late"] * 2, {})


class TestChangesOfPlan:
    def test_a_cancellation_is_lifted(self):
        recorder = Recorder(TRAIN, cancel(TRAIN, "07:40"))
        assert (recorder.latest(TRAIN).status, recorder.ahead(TRAIN)) == ("cancelled", {})
        recorder.send(cancel(TRAIN, "07:45", cancelled=False))
        assert (recorder.latest(TRAIN).status, list(recorder.ahead(TRAIN).values())) == ("planned", [about(0)] * 8)

    def test_a_stop_is_skipped(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), cancel(TRAIN, "08:01", [3]))
        assert {stop for stop, _ in recorder.ahead(TRAIN)} == {2, 4, 5}

    def test_a_run_ends_short(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), cancel(TRAIN, "08:01", [4, 5]), *journey(TRAIN)[1:4])
        assert [{stop for stop, _ in recorder.ahead(TRAIN)}, recorder.latest(TRAIN).status] == [set(), "finished"]

    def test_a_diversion_keeps_the_delay_so_far(self):
        diverted = plan(stations=("Alder", "Birch", "Yew", "Zelkova", "Damson", "Elm"))
        recorder = Recorder(TRAIN, *journey(TRAIN, late=5)[:3], diverted)
        ahead = recorder.ahead(TRAIN)
        assert (next(iter(ahead)), ahead[6, "arrival"]) == ((3, "arrival"), about(5))
        delay = recorder.send(arrives(diverted, 3, late=5)).delays[-1]
        assert (delay.station, delay.delay_type, delay.root.station) == ("Yew", "vertical", "Alder")

    def test_a_retiming_measures_the_delay_afresh(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1, late=5), plan(start="08:05"))
        assert recorder.ahead(TRAIN)[5, "arrival"] == about(0)

    def test_renumbered_stops_keep_their_reports_and_cancellations(self):
        stops = [changed(stop, stop_sequence=10 * stop.stop_sequence) for stop in TRAIN.stops]
        recorder = Recorder(TRAIN, *journey(TRAIN)[:3], cancel(TRAIN, "08:11", [4]), changed(TRAIN, stops=stops))
        assert {stop for stop, _ in recorder.ahead(TRAIN)} == {30, 50}

    def test_a_cancelled_train_leads_nobody(self):
        def followers_leader(*news):
            graph = Recorder(TRAIN, FOLLOWER, leaves(TRAIN, 1), *news).engine.graph
            leader = graph.arrays.nodes["leader"][graph.runs[DAY, "2B"].nodes[-1]]
            return graph.locate(leader)[0].timetable.train_id if leader >= 0 else None

        assert followers_leader() == "1A"
        assert followers_leader(cancel(TRAIN, "08:01")) is None
        assert followers_leader(cancel(TRAIN, "08:01"), cancel(TRAIN, "08:02", cancelled=False)) == "1A"


class TestEarlyAtATimedStop:
    def test_it_is_not_forecast_to_leave_early(self):
        recorder = Recorder(TRAIN, leaves(TRAIN, 1), arrives(TRAIN, 2, late=-4))
        assert recorder.ahead(TRAIN, "lower")[2, "departure"] == recorder.ahead(TRAIN)[2, "departure"] == 0

    def test_unless_history_shows_that_it_does(self):
        recorder = Recorder()
        for day in range(20):
            run = plan(day=DAY + timedelta(days=day))
            recorder.send(run, leaves(run, 1), *journey(run, late=-4)[1 : 2 if day == 19 else None])
        assert recorder.ahead(run)[2, "departure"] < -2


@pytest.mark.parametrize(("late", "left"), [(8, 0), (20, 6)])
def test_a_long_dwell_absorbs_delay(late, left):
    run = plan(dwells={"Cedar": 15})
    ahead = Recorder(run, leaves(run, 1, late)).ahead(run)
    assert (ahead[3, "arrival"], ahead[3, "departure"], ahead[5, "arrival"]) == (about(late), about(left), about(left))


class TestOneReportHoursOut:
    REPORTS = by_time(journey(TRAIN, late=2), journey(FOLLOWER, late=1.5))

    @pytest.mark.parametrize("hours", [-24, -3, 3, 24])
    @pytest.mark.parametrize("index", [2, 4, 9])
    @pytest.mark.parametrize("in_order", [False, True], ids=["as sent live", "as sorted from a table"])
    def test_it_is_as_if_it_never_came(self, hours, index, in_order):
        before, (report, *after) = self.REPORTS[:index], self.REPORTS[index:]
        reports = [*before, changed(report, time=report.time + timedelta(hours=hours)), *after]
        start = clock("07:00"), TRAIN, FOLLOWER
        clean = Recorder(*start, *before, *after, clock("40:00"))
        recorder = Recorder(*start, *(by_time(reports) if in_order else reports), clock("40:00"))
        assert len(recorder.rejected) == 1
        assert (published(recorder)[:-1], learnt(recorder)) == (published(clean), learnt(clean))

    def test_one_that_nothing_contradicts_is_neither_learnt_from_nor_blamed(self):
        later = plan("3C", "11:01")
        recorder = Recorder(TRAIN, later, *journey(TRAIN)[:-1], *journey(later)[:-1], arrives(TRAIN, 5, late=181))
        assert recorder.typed(TRAIN)[5, "arrival"].delay == 181 * 60
        assert recorder.send(arrives(later, 5, late=2)).delays[-1].root.train_id == "3C"
        recorder.send(tomorrow := plan(day=TOMORROW), leaves(tomorrow, 1))
        assert recorder.ahead(tomorrow)[5, "arrival"] < 2

    def test_a_train_that_really_is_very_early_is_believed_at_its_second_report(self):
        recorder = Recorder(clock("07:00"), TRAIN, leaves(TRAIN, 1, late=-55))
        assert recorder.delays == []
        assert [delay.delay for delay in recorder.send(arrives(TRAIN, 2, late=-55)).delays] == [-3300, -3300]


@pytest.mark.parametrize("lag", [0, 1], ids=["reported together", "a minute apart"])
def test_one_train_under_two_ids_is_not_blamed_for_itself(lag):
    twin = plan("9Z", "08:00", LINE)
    recorder = Recorder(TRAIN, twin, *by_time(journey(TRAIN, late=5), journey(twin, late=5 + lag)))
    assert {delay.delay_type for delay in recorder.delays} == {"primary", "vertical"}
    assert all(delay.root.train_id == delay.train_id for delay in recorder.delays)


def test_a_silent_twin_is_withdrawn_until_it_reports_itself():
    silent, reporting = plan("silent"), plan("reporting")
    recorder = Recorder(silent, reporting, clock("07:55"), *journey(reporting)[:3], clock("08:11"))
    assert (recorder.latest(silent).status, recorder.ahead(silent)) == ("lost", {})
    assert recorder.send(arrives(silent, 3)).latest(silent).status == "running"


def test_a_train_that_only_starts_with_another_is_no_twin():
    silent, reporting = plan("silent", stations=LINE[:3]), plan("reporting")
    recorder = Recorder(silent, reporting, clock("07:55"), *journey(reporting)[:3], clock("08:11"))
    assert recorder.latest(silent).status == "planned"
