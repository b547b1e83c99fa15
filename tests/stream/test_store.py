import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.models.store import ModelStore, networks_in


def test_a_version_keeps_the_files_that_it_does_not_replace(tmp_path):
    store = ModelStore(tmp_path, "default")
    store.publish({"trees": b"old", "plans": b"kept"})
    assert store.publish({"trees": b"new"}) == store.current() == "v0002"
    assert (store.read("trees"), store.read("plans"), store.read("absent")) == (b"new", b"kept", None)
    assert (store.path("v0001") / "trees").read_bytes() == b"old"


def test_rolling_back_skips_a_version_that_was_itself_rolled_back(tmp_path):
    store = ModelStore(tmp_path, "default")
    store.publish({}), store.publish({})
    assert store.roll_back() == "v0001"
    assert store.publish({}) == "v0003"
    assert store.roll_back() == "v0001"
    with pytest.raises(KnockonError, match="no earlier version"):
        store.roll_back()


def test_pruning_spares_the_newest_the_current_and_the_needed(tmp_path):
    store = ModelStore(tmp_path, "default")
    for _ in range(5):
        store.publish({})
    store.roll_back()
    assert store.prune(keep=1, needed=["v0002"]) == ["v0001", "v0003"]
    assert store.versions() == ["v0002", "v0004", "v0005"]


def test_a_failed_write_leaves_the_current_version_in_place(tmp_path):
    store = ModelStore(tmp_path, "default")
    store.publish({"trees": b"old"})
    with pytest.raises((OSError, KnockonError)):
        store.publish({"trees": b"new", "no/such/folder": b""})
    assert (store.versions(), store.read("trees")) == (["v0001"], b"old")


@pytest.mark.parametrize("network", ["..", "north/south", "Éire"])
def test_any_network_name_stays_inside_the_models_folder(tmp_path, network):
    store = ModelStore(tmp_path / "models", network)
    store.publish({})
    assert store.folder.resolve().parent == tmp_path / "models"
    assert networks_in(tmp_path / "models") == [network]
