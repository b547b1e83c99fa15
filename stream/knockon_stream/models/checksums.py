"""A checksum for each file of a version, so that a changed byte cannot quietly change the forecasts."""

import hashlib
import json
from collections.abc import Mapping

from knockon_schemas.errors import KnockonError

CHECKSUMS_FILE = "checksums.json"  # versions from before 1.2.0 have none


def checksum(name: str, content: bytes) -> str:
    """Line endings do not count in a text file, since git may change them on Windows."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if name.endswith((".txt", ".json")) else content).hexdigest()


def checksums_file(checksums: Mapping[str, str]) -> bytes:
    return json.dumps({"format": 1, "sha256": dict(sorted(checksums.items()))}, indent=1).encode()


def checksums_in(content: bytes | None) -> dict[str, str]:
    try:
        return {} if content is None else dict(json.loads(content)["sha256"])
    except (ValueError, KeyError, TypeError) as error:
        raise KnockonError(f"{CHECKSUMS_FILE}: damaged ({error})") from error


def verify(name: str, content: bytes | None, checksums: Mapping[str, str]) -> None:
    if name in checksums and (content is None or checksum(name, content) != checksums[name]):
        raise KnockonError(
            f"{name}: missing or damaged; it is not as it was published. Restore the version, or publish a new one."
        )
