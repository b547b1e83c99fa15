"""From what a user names (a file, folder, archive or URL) to plain files on disk."""

import bz2
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.url_secrets import without_secrets

Location = str | Path

_CHUNK_BYTES = 1024**2
_RATIO_APPLIES_FROM_BYTES = 64 * 1024**2
_DECOMPRESSORS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh91AY": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a broken name or offset.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@dataclass(frozen=True)
class Source:
    """One plain file. `name` is what messages call it; `named` is false if it only came with a folder or archive."""

    name: str
    path: Path
    named: bool = True

    def head(self, size: int = 4096) -> bytes:
        with self.path.open("rb") as file:
            return file.read(size)

    def document(self) -> bytes:
        """The whole content, for a format that cannot be read in pieces."""
        if self.path.stat().st_size > limits.MAX_DOCUMENT_BYTES:
            raise KnockonError(f"{self.name}: larger than the limit of {limits.MAX_DOCUMENT_BYTES:,} bytes; split it")
        return self.path.read_bytes()


@contextmanager
def opened(locations: Sequence[Location]) -> Iterator[list[Source]]:
    """The plain files in `locations`, in order. Whatever was fetched or unpacked is deleted on leaving."""
    with tempfile.TemporaryDirectory(prefix="knockon-") as scratch:
        unpacker = _Unpacker(Path(scratch))
        yield [source for location in locations for source in unpacker.locate(str(location))]


class _Unpacker:
    """Unpacks under names of its own, so that no archive chooses where it is written, and within the limits."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._files = 0
        self._bytes = 0

    def locate(self, location: str) -> Iterator[Source]:
        if location.lower().startswith(("http://", "https://")):
            from knockon_stream.inputs import http  # httpx is slow to import, and most inputs are files

            name = without_secrets(location)
            yield from self._unpack(Source(name, self._save(name, http.download(location))))
            return
        path = Path(location).expanduser()
        if not location or not path.exists():
            raise KnockonError(f"{location}: no such file or folder")
        if path.is_dir():
            files = [file for file in path.rglob("*") if _is_data(file.relative_to(path).as_posix()) and file.is_file()]
            if not files:
                raise KnockonError(f"{location}: the folder has no files")
            for file in sorted(files, key=lambda file: _natural(str(file))):
                yield from self._unpack(Source(str(file), file, named=False))
        elif path.is_file():
            yield from self._unpack(Source(location, path))
        else:  # a pipe can be read only once
            with path.open("rb") as pipe:
                yield from self._unpack(Source(location, self._save(location, _chunks(pipe))))

    def _unpack(self, source: Source, depth: int = 0) -> Iterator[Source]:
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise KnockonError(f"{source.name}: archives are nested more than {limits.MAX_ARCHIVE_DEPTH} deep")
        head = source.head()
        try:
            members = self._members(source, head)
        except _DAMAGE as error:
            raise KnockonError(f"{source.name}: cannot be unpacked: {error}") from None
        if members is None:
            yield source
        elif not members:
            raise KnockonError(f"{source.name}: the archive has no files")
        else:
            for member in sorted(members, key=lambda member: _natural(member.name)):
                yield from self._unpack(replace(member, named=source.named and len(members) == 1), depth + 1)

    def _members(self, source: Source, head: bytes) -> list[Source] | None:
        """The files inside `source`, or None if it is not an archive."""
        allowed = max(_RATIO_APPLIES_FROM_BYTES, source.path.stat().st_size * limits.MAX_PACKING_RATIO)
        ceiling = min(self._bytes + allowed, limits.MAX_UNPACKED_BYTES)

        def member(name: str, stream: IO[bytes] | BufferedIOBase) -> Source:
            with stream:
                return Source(name, self._save(source.name, _chunks(stream), ceiling))

        for magic, decompress in _DECOMPRESSORS.items():
            if head.startswith(magic):
                return [member(source.name, decompress(source.path))]
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(source.path) as zipped:
                if self._bytes + sum(entry.file_size for entry in zipped.infolist()) > ceiling:
                    raise _too_large(source.name)
                if {"[Content_Types].xml", "mimetype"} & set(zipped.namelist()):
                    return None  # an office document
                entries = [entry for entry in zipped.infolist() if _is_data(entry.filename) and not entry.is_dir()]
                return [member(f"{source.name}/{entry.filename}", zipped.open(entry)) for entry in entries]
        if head[257:263] in (b"ustar\0", b"ustar "):
            with tarfile.open(source.path, "r:") as tar:
                streams = ((entry.name, tar.extractfile(entry)) for entry in tar if entry.isfile())
                return [
                    member(f"{source.name}/{name}", stream) for name, stream in streams if stream and _is_data(name)
                ]
        return None

    def _save(self, name: str, chunks: Iterable[bytes], ceiling: int = limits.MAX_UNPACKED_BYTES) -> Path:
        self._files += 1
        if self._files > limits.MAX_FILES:
            raise KnockonError(f"{name}: more than {limits.MAX_FILES:,} packed files")
        path = self._scratch / str(self._files)
        with path.open("wb") as file:
            for chunk in chunks:
                self._bytes += len(chunk)
                if self._bytes > ceiling:
                    raise _too_large(name)
                file.write(chunk)
        return path


def _too_large(name: str) -> KnockonError:
    return KnockonError(
        f"{name}: unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 1024**3} GiB, or of "
        f"{limits.MAX_PACKING_RATIO} times its size; unpack it yourself if you trust it"
    )


def _chunks(stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    return iter(partial(stream.read, _CHUNK_BYTES), b"")


def _is_data(name: str) -> bool:
    """Leaves out hidden files, and those that macOS and Excel put beside a user's own."""
    return not any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in PurePosixPath(name).parts)


def _natural(name: str) -> str:
    """A sort key that puts 9.csv before 10.csv."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
