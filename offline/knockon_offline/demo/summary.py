"""`demo --once`: one replayed day in words and tables, from the views that the dashboard shows."""

from collections.abc import Iterator

from knockon_offline.demo.railway import Railway
from knockon_offline.demo.rehearsal import Rehearsal, busy_moment
from knockon_offline.report import Table, print_table, print_text
from knockon_schemas.outputs import Recommendation
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.views import network, trains
from knockon_stream.web.views.common import Paging

ROWS = 5


def print_day(railway: Railway, rehearsal: Rehearsal) -> None:
    busy, day = busy_moment(list(rehearsal.moments)), railway.first_day
    print_text(f"A {railway.source} day, {day['service_date'][0]:%A %d %B %Y}: {day['train_id'].n_unique()} trains.\n")
    if busy and busy.story:
        print_text("\n".join(_told(busy.story, f"{busy.time:%H:%M}")) + "\n")
    if end := rehearsal.analysis():
        for table in (_causes(end), _advice(rehearsal.raised), _accuracy(end)):
            if table.rows:
                print_table(table)


def _told(story: trains.Story, now: str) -> Iterator[str]:
    train = story.train
    yield f"At {now}, a busy moment"
    yield f"  Late:     {train.train_id} to {train.destination} is {train.delay_minutes} min late."
    for root in story.chain[:1]:
        onwards = ", then ".join(link.train_id for link in story.chain[1:])
        yield f"  Cause:    it began with {root.train_id} at {root.station} at {root.time:%H:%M}."
        if onwards:
            yield f"            From there it spread to {onwards}."
    victims = [f"{hit.train_id} by {_minutes(hit.added_s)} at {hit.station}" for hit in story.will_delay[:ROWS]]
    yield f"  Next:     it is expected to delay {', '.join(victims) or 'no other train'}."
    for advice in story.recommendations[:1]:
        yield f"  Action:   {advice.action}."


def _causes(analysis: Analysis) -> Table:
    rows = [
        (
            f"{c.time:%H:%M}",
            c.train_id,
            c.station,
            f"{c.delay_minutes} min",
            c.trains_delayed,
            f"{c.knock_on_minutes} min",
        )
        for c in network.root_causes(analysis, Paging(ROWS)).items
    ]
    columns = "Time", "Train", "Where", "Own delay", "Trains delayed", "Knock-on delay"
    return Table("The day's worst primary delays", columns, rows, text_columns=["Train"])


def _advice(raised: list[Recommendation]) -> Table:
    spread = raised[:: max(len(raised) // ROWS, 1)][:ROWS]
    rows = [(f"{advice.issued_at:%H:%M}", advice.action) for advice in spread]
    return Table(f"Recommendations ({len(rows)} of the day's {len(raised)})", ("Time", "Action"), rows)


def _accuracy(analysis: Analysis) -> Table:
    rows = [
        (each.horizon, each.outcomes, f"{each.error_s:.0f} s", f"{each.carried_error_s:.0f} s", f"{each.coverage:.0%}")
        for each in network.accuracy(analysis).horizons
    ]
    columns = "Horizon", "Forecasts", "knockon", "Delay carried forward", "In the 80% interval"
    return Table("Mean error of the forecasts", columns, rows, text_columns=["Horizon"])


def _minutes(seconds: int) -> str:
    return f"{seconds // 60} min"
