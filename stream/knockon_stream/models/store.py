"""The models folder: immutable versions for each network, and a pointer to the one in use.

DIR/NETWORK/current.json      {"format": 1, "version": "v0003", "earlier": ["v0001", "v0002"]}
DIR/NETWORK/v0003/...         the files of one version
"""

import json
import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import atomic, folder_name, write_atomically
from knockon_schemas.headway_plans import HEADWAYS_FILE
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.models.checksums import CHECKSUMS_FILE, checksum, checksums_file, checksums_in

POINTER_FORMAT = 1
CARD_FILE = "card.json"


class ModelStore:
    """The versions of one network's models."""

    def __init__(self, models: Path, network: str) -> None:
        self.network = network
        self.folder = models / folder_name(network)
        self._pointer = self.folder / "current.json"

    def current(self) -> str | None:
        promoted = self._promoted()
        return promoted[-1] if promoted else None

    def versions(self) -> list[str]:
        names = (path.name for path in self.folder.glob("v*") if path.name[1:].isdigit())
        return sorted(names, key=lambda name: int(name[1:]))

    def path(self, version: str) -> Path:
        return self.folder / version

    def read(self, name: str, version: str | None = None) -> bytes | None:
        """One file of a version, by default the current one, if there is such a version and it has the file."""
        version = version or self.current()
        if version is None or not (self.path(version) / name).exists():
            return None
        return (self.path(version) / name).read_bytes()

    def publish(self, files: Mapping[str, bytes], *, promote: bool = True) -> str:
        """Make a version of these files, together with any others that the current version has."""
        self.prepare()
        promoted, versions = self._promoted(), self.versions()
        version = f"v{int(versions[-1][1:]) + 1 if versions else 1:04d}"
        with atomic(self.path(version)) as scratch:
            scratch.mkdir()
            checksums = {name: checksum(name, content) for name, content in files.items() if name != CHECKSUMS_FILE}
            earlier = {}
            with suppress(KnockonError):  # training anew is the cure for a damaged version
                earlier = checksums_in(self.read(CHECKSUMS_FILE))
            for kept in self.path(promoted[-1]).glob("*") if promoted else ():
                if kept.name not in (*files, CHECKSUMS_FILE):
                    _link_or_copy(kept, scratch / kept.name)
                    if not kept.name.startswith("."):  # a file browser's own, which it goes on changing
                        checksums[kept.name] = earlier.get(kept.name) or checksum(kept.name, kept.read_bytes())
            for name, content in {**files, CHECKSUMS_FILE: checksums_file(checksums)}.items():
                (scratch / name).write_bytes(content)
        if promote:
            self.promote(version)
        return version

    def prepare(self) -> None:
        """Make sure that a version can be added. Long work asks first."""
        if is_version(self.folder.parent):
            raise KnockonError(
                f"{self.folder.parent}: this is one version, which never changes; give the models folder"
            )
        self.folder.mkdir(parents=True, exist_ok=True)

    def promote(self, version: str) -> None:
        self._point_at([*(other for other in self._promoted() if other != version), version])

    def roll_back(self) -> str:
        """Return to the version that was in use before the current one."""
        earlier = [version for version in self._promoted()[:-1] if self.path(version).is_dir()]
        if not earlier:
            raise KnockonError(f"{self.folder}: there is no earlier version to return to")
        self._point_at(earlier)
        return earlier[-1]

    def prune(self, keep: int, needed: Collection[str] = ()) -> list[str]:
        """Delete all but the newest `keep` versions, the current one and those `needed`."""
        versions = self.versions()
        spared = {*versions[-max(keep, 1) :], self.current(), *needed}
        doomed = [version for version in versions if version not in spared]
        for version in doomed:
            shutil.rmtree(self.path(version))
        return doomed

    def _promoted(self) -> list[str]:
        try:
            pointer = json.loads(self._pointer.read_bytes())
            if pointer["format"] > POINTER_FORMAT:
                raise KnockonError(f"{self._pointer}: written by a newer knockon; upgrade to read it")
            return [*pointer["earlier"], pointer["version"]]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError) as error:
            raise KnockonError(f"{self._pointer}: damaged ({error})") from error

    def _point_at(self, promoted: list[str]) -> None:
        earlier = [version for version in promoted[:-1] if self.path(version).is_dir()]
        pointer = {"format": POINTER_FORMAT, "version": promoted[-1], "earlier": earlier}
        write_atomically(self._pointer, json.dumps(pointer))


def is_version(folder: Path) -> bool:
    """Whether it is one version's own folder, or a copy of one, and not a models folder."""
    has_its_files = any((folder / name).is_file() for name in (CARD_FILE, HEADWAYS_FILE, POLICIES_FILE))
    return has_its_files and not networks_in(folder)


def networks_in(models: Path) -> list[str]:
    return sorted(unquote(pointer.parent.name) for pointer in models.glob("*/current.json"))


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
