"""The state folder: what a partition needs to carry on after a crash.

STATE/partitions/NAME/snapshot-OFFSET.zip    the engines, as they stood before the message at OFFSET
STATE/partitions/NAME/swaps-COUNT-HASH.json  every change of models so far; a commit names the list that holds for it

No file here is ever changed, and each is true whoever wrote it. So an instance that has lost its partition without
knowing it cannot mislead the new owner.
"""

import hashlib
import json
import time
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import atomic, write_atomically
from knockon_stream.service.archive import DayFile

FORMAT = 1
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)
ABANDONED_AFTER_SECONDS = 3600


class Swap(NamedTuple):
    """From the message at `offset` on, `network` runs on `version`. A network's first swap makes its engine."""

    offset: int
    network: str
    version: str | None


class Checkpoint(NamedTuple):
    """What a commit records: the next offset to read, and the name of the list of swaps up to there."""

    offset: int
    swap_list: str = ""


class Manifest(BaseModel):
    format: Literal[1] = 1
    offset: int
    versions: dict[str, str | None]
    digests: dict[str, str] = {}  # of those versions' files
    swaps: list[Swap]
    archive: list[DayFile]


class _SwapList(BaseModel):
    format: Literal[1] = 1
    swaps: list[Swap]


@dataclass(frozen=True)
class Snapshot:
    manifest: Manifest
    engines: dict[str, bytes]


class PartitionFolder:
    """One partition's snapshots and lists of swaps."""

    def __init__(self, state: Path, name: str) -> None:
        self.path = state / "partitions" / name

    def snapshot_path(self, offset: int) -> Path:
        return self.path / f"snapshot-{offset:015d}.zip"

    def snapshot_offsets(self) -> list[int]:
        return sorted(int(path.stem.removeprefix("snapshot-")) for path in self.path.glob("snapshot-*[0-9].zip"))

    def write_snapshot(self, snapshot: Snapshot) -> int:
        """Returns its size in bytes."""
        with atomic(self.snapshot_path(snapshot.manifest.offset)) as scratch:
            with zipfile.ZipFile(scratch, "w") as packed:
                packed.writestr("manifest.json", snapshot.manifest.model_dump_json())
                for number, network in enumerate(snapshot.manifest.versions):
                    packed.writestr(f"engine-{number}", snapshot.engines[network])
            return scratch.stat().st_size

    def read_snapshot(self, offset: int) -> Snapshot:
        """Raises one of DAMAGE if the file is not as it was written; zip's checksums see to that."""
        with zipfile.ZipFile(self.snapshot_path(offset)) as packed:
            manifest = _read_manifest(packed)
            return Snapshot(manifest, {name: packed.read(f"engine-{n}") for n, name in enumerate(manifest.versions)})

    def write_swaps(self, swaps: list[Swap]) -> str:
        """Returns the name for a checkpoint to hold."""
        content = _SwapList(swaps=swaps).model_dump_json().encode()
        name = f"swaps-{len(swaps):06d}-{hashlib.sha256(content).hexdigest()[:12]}.json"
        write_atomically(self.path / name, content)
        return name

    def read_swaps(self, name: str) -> list[Swap]:
        return _SwapList.model_validate_json((self.path / Path(name).name).read_bytes()).swaps

    def forget_after(self, offset: int) -> None:
        """Delete the snapshots of a future that an operator has undone by moving the offset back."""
        for later in self.snapshot_offsets():
            if later > offset:
                self.snapshot_path(later).unlink(missing_ok=True)

    def keep_only(self, offset: int) -> None:
        for other in set(self.snapshot_offsets()) - {offset}:
            self.snapshot_path(other).unlink(missing_ok=True)

    def prune(self, keep_snapshots: int, swap_count: int) -> None:
        """Delete old snapshots, lists shorter than the committed one, and what a killed writer left behind."""
        for offset in self.snapshot_offsets()[:-keep_snapshots]:
            self.snapshot_path(offset).unlink(missing_ok=True)
        for path in self.path.glob("swaps-*.json"):
            if path.name < f"swaps-{swap_count:06d}":
                path.unlink(missing_ok=True)
        for path in self.path.glob(".*.partial"):
            with suppress(FileNotFoundError):
                if time.time() - path.stat().st_mtime > ABANDONED_AFTER_SECONDS:
                    path.unlink()

    def needed_versions(self) -> Iterator[tuple[str, str | None]]:
        """Each network and version that recovery from any snapshot here would load."""
        intact = []
        for offset in self.snapshot_offsets():
            with suppress(*DAMAGE), zipfile.ZipFile(self.snapshot_path(offset)) as packed:
                yield from _read_manifest(packed).versions.items()
                intact.append(offset)
        oldest = intact[0] if len(intact) > 1 else 0  # a lone snapshot falls back to the very start
        for path in self.path.glob("swaps-*.json"):
            with suppress(FileNotFoundError, ValueError):
                yield from (
                    (swap.network, swap.version) for swap in self.read_swaps(path.name) if swap.offset >= oldest
                )


def needed_versions(state: Path) -> dict[str, set[str]]:
    """By network, the model versions that must not be pruned."""
    needed = defaultdict(set)
    for path in state.glob("partitions/*"):
        for network, version in PartitionFolder(state, path.name).needed_versions():
            if version is not None:
                needed[network].add(version)
    return needed


def _read_manifest(packed: zipfile.ZipFile) -> Manifest:
    fields = json.loads(packed.read("manifest.json"))
    if fields["format"] > FORMAT:
        raise KnockonError(f"{packed.filename}: written by a newer knockon; upgrade to read it")
    return Manifest.model_validate(fields)
