"""One version of a network's models, and its files.

card.json                        the model card: data span, cluster search, feature importance, validation error
median.txt, low.txt, high.txt    LightGBM's trees for the forecast and the two ends of its interval
operator.txt                     trees that add the operator's estimates, if the history had any
prototypes.zip                   labelled delays, whose nearest give a live one its cluster, if any were found
memory.zip                       link statistics, last plans and interval calibration
headways.json, policies.json     what the planners stored for the advisers
checksums.json                   a checksum of each of the others
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE, HeadwayPlans
from knockon_schemas.messages import DEFAULT_NETWORK
from knockon_schemas.policy_results import POLICIES_FILE, PolicyResults
from knockon_stream.engine import Memory, Models, migrations, snapshot
from knockon_stream.engine.delay_types import DELAY_TYPES, Prototypes
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.engine.forecasting import Forest
from knockon_stream.models.checksums import CHECKSUMS_FILE, checksum, checksums_file, checksums_in, verify
from knockon_stream.models.store import CARD_FILE, ModelStore, is_version, networks_in

FORMAT = 3
TREE_FILES = ("median.txt", "low.txt", "high.txt")
OPERATOR_FILE = "operator.txt"
PROTOTYPES_FILE = "prototypes.zip"
MEMORY_FILE = "memory.zip"
HISTORY_FILE = "history.parquet"  # what it was trained on, for retraining; serving never reads it

_PLANNING: dict[str, type[HeadwayPlans | PolicyResults]] = {HEADWAYS_FILE: HeadwayPlans, POLICIES_FILE: PolicyResults}
_SERVED = (CARD_FILE, *TREE_FILES, OPERATOR_FILE, PROTOTYPES_FILE, MEMORY_FILE, *_PLANNING)


def current_models(models: Path, network: str) -> Models:
    """The version in use for a network, from a models folder, or the one version that `models` names."""
    if is_version(models):
        loaded = load_models(models.resolve())
        if network not in (DEFAULT_NETWORK, own := (loaded.card or {}).get("network", network)):
            raise KnockonError(f"{models}: these models are for the network {own!r}, not {network!r}")
        return loaded
    store = ModelStore(models, network)
    if (version := store.current()) is None:
        others = networks_in(models)
        hint = f"it has {', '.join(others)}: choose one with --network" if others else "make them with `knockon train`"
        if versions := store.versions():
            hint = f"none is in use yet: run `knockon promote {versions[-1]}`, or give {store.path(versions[-1])}"
        raise KnockonError(f"{models}: no models for the network {network!r}; {hint}")
    return load_models(store.path(version))


def promote_if_sound(store: ModelStore, version: str) -> None:
    if version not in (versions := store.versions()):
        hint = f"it has {', '.join(versions)}" if versions else "check --models and --network"
        raise KnockonError(f"{store.folder}: there is no version {version!r}; {hint}")
    load_models(store.path(version))
    store.promote(version)


def load_models(folder: Path) -> Models:
    try:
        files = {path.name: path.read_bytes() for path in folder.iterdir() if path.name != HISTORY_FILE}
        checksums = checksums_in(files.get(CHECKSUMS_FILE))
        for name in _SERVED:
            verify(name, files.get(name), checksums)
        found = {name: checksum(name, files[name]) for name in _SERVED if name in files}
        return replace(models_from_files(files, folder.name), digest=checksum(CHECKSUMS_FILE, checksums_file(found)))
    except OSError as error:
        raise KnockonError(f"{folder}: {error.strerror}") from error
    except KnockonError as error:
        raise KnockonError(f"{folder}: {error}") from error


def cluster_types(clustering: Mapping[str, Any], prototypes: Prototypes | None) -> tuple[int, ...]:
    """The delay type of each cluster, or none if the rule types delays. `clustering` is the card's `delay_types`."""
    if not prototypes or clustering["method"] != "clusters":
        return ()
    return tuple(DELAY_TYPES.index(clustering["cluster_types"][each]) for each in range(prototypes.clusters.max() + 1))


def models_from_files(files: Mapping[str, bytes], version: str) -> Models:
    planning = {name: files[name] for name in _PLANNING if name in files}
    for name, content in planning.items():
        _PLANNING[name].from_bytes(content)
    if planning and not any(name in files for name in (CARD_FILE, MEMORY_FILE, *TREE_FILES)):
        return Models(version, planning=planning)
    name = CARD_FILE
    try:
        card = json.loads(files[name])
        if card["format"] > FORMAT:
            raise KnockonError("written by a newer knockon; upgrade to read it")
        date.fromisoformat(card["last_training_day"])
        weights = {each: float(weight) for each, weight in dict(card.get("connection_weights", {})).items()}
        name = MEMORY_FILE
        memory = Memory.from_state(migrations.memory_state(snapshot.unpack(files[name])))
        name = PROTOTYPES_FILE
        labelled = snapshot.unpack(files[name]).state if card["delay_types"]["k"] else None
        # Those of 1.0.0 have `types`. They only echo the rule, whose verdicts were among their features.
        prototypes = None if labelled is None or "types" in labelled else Prototypes(**labelled)
        name = CARD_FILE
        types = cluster_types(card["delay_types"], prototypes)
        name = ", ".join(TREE_FILES)
        trees = [files[file].decode() for file in TREE_FILES]
        forest = Forest.from_texts(trees, COLUMN_OF)
        name = OPERATOR_FILE
        operator = Forest.from_texts([files[name].decode()], COLUMN_OF) if card.get("operator_trees") else None
        return Models(version, card, forest, trees[0], prototypes, memory, planning, operator, weights, types)
    except KnockonError as error:
        raise KnockonError(f"{name}: {error}") from error
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise KnockonError(f"{name}: missing or damaged ({type(error).__name__}: {error})") from error
