"""Files that appear whole or not at all, and folders that one process writes to."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from knockon_schemas.errors import KnockonError

LOCK_FILE = ".lock"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write a file or a folder at. On success it is synced and renamed to `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with writing_to(path, scratch):
            yield scratch
            for written in (*scratch.rglob("*"), scratch):
                sync(written)
            scratch.replace(path)
            sync(path.parent)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        else:
            scratch.unlink(missing_ok=True)


@contextmanager
def writing_to(path: Path, scratch: Path | None = None) -> Iterator[None]:
    """A full disk becomes an OSError that names `path`. Python's names no file, and polars has errors of its own."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and (not error.filename or str(error.filename).startswith(str(scratch))):
            error.filename = str(path)
        if error.errno or not (cause := _lack_of_room(error, path)):
            raise
        raise cause from error
    except Exception as error:
        if cause := _lack_of_room(error, path):
            raise cause from error
        raise


def _lack_of_room(error: Exception, path: Path) -> OSError | None:
    number = next((number for number in _NO_ROOM if os.strerror(number) in str(error)), None)
    return OSError(number, os.strerror(number), str(path)) if number else None


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Refuse a folder that another process is writing its outputs to."""
    lock = FileLock(folder / LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise KnockonError(f"{folder} is in use by another knockon. Give each its own --out.") from None
    try:
        yield
    finally:
        lock.release()


def write_atomically(path: Path, content: bytes | str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, to disk."""
    if os.name == "nt":  # Windows cannot sync through a read-only handle
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def folder_name(network: str) -> str:
    """A network's name as one safe path component, which `urllib.parse.unquote` turns back."""
    return "".join(
        character if character.isalnum() or character in "-_" else "".join(f"%{b:02X}" for b in character.encode())
        for character in network
    )
