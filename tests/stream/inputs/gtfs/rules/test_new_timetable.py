from tests.stream.inputs.gtfs.listener import GTFS, arrives, leaves, schedule_of
from tests.stream.inputs.samples import update


def test_a_run_goes_on_under_its_name_when_its_trip_has_a_new_id(feed, tmp_path):
    feed.hear("09:02", update(leaves(1, "09:01"), trip_id="loop"))
    renamed = {name: GTFS[f"{name}.txt"].replace("loop", "ring") for name in ("trips", "stop_times")}
    feed.updates.use(schedule_of(tmp_path, **renamed))
    events = feed.hear("09:12", update(leaves(1, "09:01"), arrives(2, "09:11"), trip_id="ring"))
    assert (events, feed.plans[0].train_id, feed.plans[0].trip_id) == ([(2, "arrival", "09:11:00")], "loop", "ring")


def test_a_run_takes_its_new_times(feed, tmp_path):
    feed.hear("08:02", update(leaves(10, "08:01")))
    feed.updates.use(schedule_of(tmp_path, stop_times=GTFS["stop_times.txt"].replace("08:30:00", "08:34:00")))
    feed.hear("08:03", update(arrives(20, "08:11")))
    assert feed.history()[::3] == [("Alder", "08:00", "08:01"), ("Dogwood", "08:34", None)]
