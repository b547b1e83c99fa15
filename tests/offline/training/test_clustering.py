import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.delay_types import compare
from knockon_offline.simulator import Scenario
from knockon_offline.training.clustering import PROTOTYPES_PER_CLUSTER, cluster_delays
from knockon_stream.engine import snapshot
from knockon_stream.engine.delay_types import CLUSTER_FEATURES, DELAY_TYPES, EVIDENCE
from knockon_stream.models.files import CARD_FILE, PROTOTYPES_FILE, models_from_files

KINDS = {  # a typical delay, previous delay and leader's delay
    "primary": (200, 0, 0),
    "vertical": (400, 400, 0),
    "horizontal": (200, 0, 400),
    "both": (600, 400, 800),
}


def evidence_of(counts):
    random, kinds = np.random.default_rng(0), [kind for kind, count in counts.items() for _ in range(count)]
    evidence = np.zeros(len(kinds), EVIDENCE)
    delays = np.array([KINDS[kind] for kind in kinds]).reshape(-1, 3) + random.integers(-20, 20, (len(kinds), 3))
    delay, previous, leader = delays.T
    types = np.array([DELAY_TYPES.index(kind) for kind in kinds], int)
    flags, balances = (previous >= 60, leader >= 60), (leader >= 60, previous >= 60)
    features = delay, previous, leader, *flags, delay - previous, delay - leader, *balances
    for name, values in zip((*CLUSTER_FEATURES, "rule_type"), (*features, types), strict=True):
        evidence[name] = values
    return evidence


def test_four_planted_kinds_are_found_and_named_however_rare_some_are():
    prototypes, summary = cluster_delays(
        evidence_of({"primary": 300, "vertical": 15_000, "horizontal": 40, "both": 40})
    )
    assert (sorted(summary["cluster_types"]), summary["noise"], summary["k_accuracy"]) == (sorted(KINDS), 0, 1)
    assert min(summary["search"], key=summary["search"].get) == "4"
    assert (np.bincount(prototypes.clusters).max(), summary["purity"]) == (PROTOTYPES_PER_CLUSTER, 1)


@pytest.mark.parametrize("count", [0, 50])
def test_too_few_delays_have_no_clusters(count):
    prototypes, summary = cluster_delays(evidence_of({"vertical": count}), "clusters")
    assert (prototypes, summary["method"]) == (None, "rule")
    assert f"only {count} distinct delays" in summary["reason"]


def test_the_rule_names_the_clusters_and_has_no_say_in_finding_them():
    evidence = evidence_of({"primary": 600, "both": 150})
    found = cluster_delays(evidence)
    evidence["rule_type"] = np.arange(len(evidence)) % 3 // 2 + 2  # two in three are vertical, wherever they lie
    renamed = cluster_delays(evidence)
    np.testing.assert_equal(tuple(renamed.prototypes), tuple(found.prototypes))
    assert sorted(found.summary["cluster_types"]) == ["both", "primary"]
    assert (renamed.summary["cluster_types"], renamed.summary["purity"]) == (["vertical"] * 2, 0.6667)


def test_models_whose_prototypes_echo_the_rule_open_with_no_clusters():
    folder = Path(__file__).parents[2] / "stored/format-1/models/default/v0002"
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    old = {"points": np.zeros((2, 7), "f4"), "types": np.int8([1, 2]), "scale": np.ones(7, "f4"), "k": 1}
    files[PROTOTYPES_FILE] = snapshot.pack(old)
    files[CARD_FILE] = json.dumps(json.loads(files[CARD_FILE]) | {"delay_types": {"method": "clusters", "k": 1}})
    models = models_from_files(files, "v0002")
    assert models.forest
    assert (models.prototypes, models.cluster_types) == (None, ())


def test_types_roots_and_holders_are_near_the_simulated_truth():
    scenario = Scenario(runs_per_day=100, disturbance=1.5, hold_connections_s=300)
    scores = compare(scenario, seed=5, training_days=1, test_days=2)
    ours, plain = scores["rule"], scores["plain rule"]
    assert ours["type"] > max(plain["type"], 0.95)
    assert ours["mean_f1"] > plain["mean_f1"] + 0.1
    assert ours["root_train_of_knock_ons"] > plain["root_train_of_knock_ons"] + 0.1
    assert min(ours["holders_right"], ours["way_right"]) > 0.85
    assert ours["holders_found"] > 0.4  # after one day of learning who waits
    assert scores["clusters"]["type"] > 0.85
