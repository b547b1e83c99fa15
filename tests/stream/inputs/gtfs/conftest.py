import pytest

from tests.stream.inputs.gtfs.listener import Listener, schedule_of


@pytest.fixture(scope="session")
def schedule(tmp_path_factory):
    return schedule_of(tmp_path_factory.mktemp("gtfs"))


@pytest.fixture
def feed(schedule):
    return Listener(schedule)
