"""Parts of the real recordings, which are too long to be read whole in a test."""

import tarfile
from pathlib import Path

from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.read_options import ReadOptions


def unpacked(recording, folder, polls):
    """Saves the `polls`, a slice, in the folder. Returns the options that they are read with."""
    with tarfile.open(recording / "trip-updates.tar.xz") as archive:
        saved = {Path(member.name).name: archive.extractfile(member).read() for member in archive if member.isfile()}
    for name in sorted(saved)[polls]:
        (folder / name).write_bytes(saved[name])
    return ReadOptions(gtfs=str(recording / "gtfs.zip"))


def messages_in(path, options):
    return [item[1] for item in read_messages(path, options) if isinstance(item, tuple)]
