import gzip
import tarfile

import pytest

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.sources import opened
from tests.gtfs_feed import zipped
from tests.local_server import Answer, local_server
from tests.stream.inputs.samples import saved


def contents(location):
    with opened([location]) as sources:
        return [source.path.read_text() for source in sources]


def test_members_come_in_natural_order_and_leave_nothing_behind(tmp_path):
    path = saved(tmp_path, zipped({"day10": "c", "day9": "b", "../above": "a"}), "inner/archive")
    assert contents(path) == ["a", "b", "c"]
    with opened([path]) as sources:
        assert sources[1].name == f"{path}/day9"
    assert not sources[1].path.exists() and not (tmp_path / "above").exists()


def test_a_compressed_tar(tmp_path):
    with tarfile.open(tmp_path / "days.tar.xz", "w:xz") as tar:
        tar.add(saved(tmp_path, "a", "days/monday").parent, "./days")
    assert contents(tmp_path / "days.tar.xz") == ["a"]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a": content})])
def test_what_unpacks_beyond_the_limit_is_refused(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert contents(saved(tmp_path, pack(b"a" * 1000))) == ["a" * 1000]
    with pytest.raises(KnockonError, match="unpacks to more than the limit"):
        contents(saved(tmp_path, pack(b"a" * 1001)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(bytes(1024**2)) * 65, "300 times its size"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "nested more than 3 deep"),
        (gzip.compress(b"a" * 100)[:-9], "cannot be unpacked"),
        (zipped({"a": "a"})[:-9], "cannot be unpacked"),
        (zipped({}), "has no files"),
    ],
    ids=["ratio", "depth", "cut gzip", "cut zip", "empty"],
)
def test_a_bad_archive_is_refused(content, message, tmp_path):
    with pytest.raises(KnockonError, match=message):
        contents(saved(tmp_path, content))


def test_what_is_not_there_is_named_without_its_secrets(tmp_path):
    with pytest.raises(KnockonError, match="absent: no such file"):
        contents(tmp_path / "absent")
    with local_server(lambda path: Answer(status=404)) as server, pytest.raises(KnockonError) as refusal:
        contents(server.url.replace("//", "//user:secret@") + "/a.csv?key=secret")
    assert str(refusal.value) == f"{server.url}/a.csv: the server answered 404 Not Found"
