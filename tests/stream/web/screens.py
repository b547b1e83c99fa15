"""What a passenger can look at, straight from an engine and with no server."""

from contextlib import nullcontext
from types import SimpleNamespace

from knockon_stream.engine.view import network_state
from knockon_stream.engine.view.enquiries import Enquiry, Stop
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.trip_updates import TripUpdateFeed
from knockon_stream.web.views import stations, trains
from knockon_stream.web.views.common import MOST_ITEMS, Paging
from tests.stream.engine.railway import Recorder
from tests.stream.web.gtfs_rules import parsed

ALL = Paging(MOST_ITEMS)


class Screens:
    def __init__(self, engine):
        self.engine, self.enquiry = engine, Enquiry(engine)
        self.analysis = Analysis(network_state(engine), [])

    @classmethod
    def after(cls, *messages, **settings):
        recorder = Recorder(*messages, **settings)
        assert recorder.rejected == []
        return cls(recorder.engine)

    def board(self, station, event="departure"):
        return stations.board(self.analysis, station, event, ALL).items

    def on_board(self, station, event="departure"):
        return [entry.train_id for entry in self.board(station, event)]

    def page(self, train_id, service_date=None):
        cache = SimpleNamespace(enquiry=lambda: nullcontext(self.engine), late_threshold_s=300)
        return trains.train_detail(self.analysis, cache, train_id, service_date)

    def onward(self, train_id, service_date=None):
        return trains.onward(self.enquiry, Stop(train_id, service_date), ALL, None, 30).items

    def offered(self, train_id):
        return [(each.station, each.departure.train_id) for each in self.onward(train_id)]

    def change(self, first, second, station=None):
        return self.enquiry.connection(Stop(first, None, station), Stop(second, None, station))

    def feed(self, as_displayed=False):
        """The trip updates by `20260302:TRAIN`."""
        message = parsed(TripUpdateFeed(as_displayed).message(self.analysis))
        return {entity.id: entity.trip_update for entity in message.entity}
