import pytest

from tests.local_server import local_server
from tests.stream.inputs.samples import epoch


@pytest.fixture
def server():
    """Answers with its `answer`. `now_s` is the time for the feeds that poll it."""
    with local_server(lambda path: server.answer) as server:
        server.now_s = epoch("07:03")
        yield server
