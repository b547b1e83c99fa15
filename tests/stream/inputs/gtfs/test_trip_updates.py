import pkgutil
from pathlib import Path

from knockon_stream.inputs.gtfs import rules
from tests.stream.inputs.gtfs.listener import leaves
from tests.stream.inputs.samples import epoch, update


def test_every_rule_is_in_the_list_and_has_a_test_of_its_name():
    modules = {module.name for module in pkgutil.iter_modules(rules.__path__)}
    listed = [value if isinstance(value, tuple) else [value] for name, value in vars(rules).items() if name.isupper()]
    assert {rule.__module__.rpartition(".")[2] for group in listed for rule in group} == modules
    assert {path.stem.removeprefix("test_") for path in Path(__file__).parent.glob("rules/test_*.py")} == modules


def test_what_cannot_be_followed_is_counted_and_stops_nothing(feed):
    in_milliseconds = update({"stop_sequence": 1, "departure": {"time": epoch("09:00") * 1000}}, trip_id="loop")
    modified = {"trip": {"modified_trip": {"affected_trip_id": "day"}}}
    others = in_milliseconds, update(trip_id="night", start_date="2 March"), modified
    assert len(feed.hear("08:05", *others, update(leaves(10, "08:00")))) == 1
    time, date, skipped = feed.unused
    assert time.place == "feed:1" and "is not seconds since 1970" in time.reason
    assert "start_date '2 March'" in date.reason and "TripModifications" in skipped.what
