import numpy as np
import pytest

from benchmarks.delay_types import compare
from knockon_offline.simulator import Scenario
from knockon_offline.training.clustering import SAMPLE_PER_TYPE, cluster_delays
from knockon_stream.engine.delay_types import CLUSTER_FEATURES, DELAY_TYPES, EVIDENCE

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
    features = delay, previous, leader, (types - 1) % 2, types > 2, delay - previous, delay - leader
    for name, values in zip((*CLUSTER_FEATURES, "rule_type"), (*features, types), strict=True):
        evidence[name] = values
    return evidence


def test_four_planted_kinds_are_found_and_named_however_rare_some_are():
    prototypes, summary = cluster_delays(
        evidence_of({"primary": 300, "vertical": 100_000, "horizontal": 40, "both": 40})
    )
    assert (sorted(summary["cluster_types"]), summary["noise"], summary["k_accuracy"]) == (sorted(KINDS), 0, 1)
    assert min(summary["search"], key=summary["search"].get) == "4"
    assert np.bincount(prototypes.types).tolist() == [0, SAMPLE_PER_TYPE, SAMPLE_PER_TYPE, 40, 40]


@pytest.mark.parametrize("count", [0, 50])
def test_too_few_delays_are_left_to_the_rule(count):
    prototypes, summary = cluster_delays(evidence_of({"vertical": count}))
    assert (prototypes, summary["method"]) == (None, "rule")
    assert f"only {count} distinct delays" in summary["reason"]


def test_clusters_with_no_clear_type_are_left_to_the_rule():
    evidence = evidence_of({"primary": 150, "both": 150})
    evidence["rule_type"] = np.arange(len(evidence)) % 2 + 1
    assert "a clear type" in cluster_delays(evidence).summary["reason"]


def test_types_and_root_causes_are_nearer_the_simulated_truth_than_the_plain_rules():
    scores = compare(Scenario(runs_per_day=100, disturbance=1.5), seed=5, training_days=1, test_days=2)
    ours, plain = scores["clusters"], scores["plain rule"]
    assert scores["clustering"]["method"] == "clusters"
    assert ours["type"] > max(plain["type"], 0.95)
    assert ours["mean_f1"] > plain["mean_f1"] + 0.1
    assert ours["root_train_of_knock_ons"] > plain["root_train_of_knock_ons"] + 0.1
