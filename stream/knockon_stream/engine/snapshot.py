"""Nested state as bytes: a zip of one JSON document and the NumPy arrays that it refers to."""

import io
import json
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import recfunctions

from knockon_schemas.errors import KnockonError

FORMAT = 3


class Unpacked(NamedTuple):
    format: int
    state: dict[str, Any]


def pack(state: dict[str, Any]) -> bytes:
    arrays: list[np.ndarray] = []

    def refer(array: np.ndarray) -> dict[str, int]:
        arrays.append(array)
        return {"$array": len(arrays) - 1}

    def write(name: str, content: bytes | str) -> None:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        write("state.json", json.dumps({"format": FORMAT, "state": state}, default=refer, separators=(",", ":")))
        for index, array in enumerate(arrays):
            saved = io.BytesIO()
            np.save(saved, recfunctions.repack_fields(array), allow_pickle=False)  # padding holds stray bytes
            write(f"{index}.npy", saved.getvalue())
    return packed.getvalue()


def unpack(packed: bytes) -> Unpacked:
    def resolve(entry: dict[str, Any]) -> Any:
        if len(entry) == 1 and isinstance(entry.get("$array"), int):
            return np.load(io.BytesIO(archive.read(f"{entry['$array']}.npy")), allow_pickle=False)
        return entry

    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            document = json.loads(archive.read("state.json"), object_hook=resolve)
        if document["format"] > FORMAT:
            raise KnockonError("written by a newer knockon; upgrade to read it")
        return Unpacked(document["format"], document["state"])
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError, NotImplementedError) as error:
        raise KnockonError(f"damaged ({error})") from error
