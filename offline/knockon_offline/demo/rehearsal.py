"""A day run through the engine at full speed, to find the moment at which the dashboard has most to say."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl

from knockon_offline.demo.railway import Railway
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import Engine
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import network_state
from knockon_stream.models.files import Models
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.views.trains import Story, headline

MOMENT_EVERY_S = 3 * MINUTE
MOMENTS_IN_A_SPELL = 4
STEPS_IN_A_STORY = 4
SETTLING = timedelta(hours=3)  # until then the day has few trains, causes and scored forecasts
BUSY_SHARE = 0.7  # of the reports in the day's busiest hour


class Moment(NamedTuple):
    time: datetime
    story: Story | None
    trains_running: int
    in_busy_hour: bool

    @property
    def steps_told(self) -> int:
        """A train is late; another caused it; others will be next; there is something to do."""
        story = self.story
        return 1 + (len(story.chain) > 1) + bool(story.will_delay) + bool(story.recommendations) if story else 0


class Rehearsal:
    """The first day replayed. It runs as far as `moments` is read."""

    def __init__(self, railway: Railway, models: Models) -> None:
        self.raised: list[Recommendation] = []
        self._engine = Engine(railway.network, models)
        self.moments = self._run(railway)

    def analysis(self) -> Analysis | None:
        state = network_state(self._engine)
        return Analysis(state, []) if state else None

    def _run(self, railway: Railway) -> Iterator[Moment]:
        next_moment, busy = 0, busy_hours(railway.first_day)
        for message in railway.messages(railway.first_day):
            outputs = self._engine.process(message)
            self.raised += [advice for advice in outputs.recommendations if advice.status == "raised"]
            if (self._engine.clock or 0) > next_moment and (analysis := self.analysis()):
                now, story = analysis.state.clock, headline(analysis).story
                next_moment, root = now + MOMENT_EVERY_S, story and story.chain and story.chain[0]
                if root and not analysis.state.find(root.train_id, root.service_date):
                    story = None  # it began with a train that has long gone, and has no page to show
                yield Moment(analysis.state.local(now), story, len(analysis.running), now // HOUR in busy)


def busy_hours(day: pl.DataFrame) -> set[int]:
    """In hours since 1970."""
    reports = pl.concat([day["actual_arrival"], day["actual_departure"]]).drop_nulls()
    hours = (reports.dt.epoch("s") // HOUR).alias("hour").value_counts()
    return set(hours.filter(pl.col("count") >= BUSY_SHARE * pl.col("count").max())["hour"])


def busy_moment(moments: Iterable[Moment]) -> Moment | None:
    """Where a spell starts in a busy hour: the first with a whole story throughout or, failing that, the best."""
    spell: deque[Moment] = deque(maxlen=MOMENTS_IN_A_SPELL)
    best, best_merit, settled_at = None, (False, False, -1, 0, 0), None
    for moment in moments:
        spell.append(moment)
        settled_at = settled_at or moment.time + SETTLING
        first, steps = spell[0], sum(each.steps_told for each in spell)
        settled = first.time >= settled_at
        if (merit := (first.in_busy_hour, settled, first.steps_told, steps, first.trains_running)) > best_merit:
            best, best_merit = first, merit
        if first.in_busy_hour and settled and steps == STEPS_IN_A_STORY * MOMENTS_IN_A_SPELL:
            break
    return best
