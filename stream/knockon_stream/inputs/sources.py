"""From what a user names (a file, folder, archive, URL or data frame) to plain files."""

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
from os import PathLike, fspath
from pathlib import Path, PurePosixPath
from typing import IO

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs import frames
from knockon_stream.inputs.url_secrets import without_secrets

Location = str | PathLike[str] | frames.Frame

_CHUNK_BYTES = 1024**2
_MOST_LEFT_PACKED = 1000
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
    """One plain file. `name` is what messages call it; `named` is false if it only came with a folder or archive.

    One that is still packed is the `member` of the zip file at `path`, and can be read only through `open`.
    """

    name: str
    path: Path
    named: bool = True
    member: str | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.member is None:
            with self.path.open("rb") as file:
                yield file
            return
        try:
            with zipfile.ZipFile(self.path) as zipped, zipped.open(self.member) as file:
                yield file
        except UnicodeError:
            raise
        except _DAMAGE as error:
            raise KnockonError(f"{self.name}: cannot be unpacked: {error}") from None

    def head(self, size: int = 4096) -> bytes:
        with self.open() as file:
            return file.read(size)

    def document(self) -> bytes:
        """The whole content, for a format that cannot be read in pieces."""
        if self.path.stat().st_size > limits.MAX_DOCUMENT_BYTES:
            raise KnockonError(f"{self.name}: larger than the limit of {limits.MAX_DOCUMENT_BYTES:,} bytes; split it")
        return self.path.read_bytes()


@contextmanager
def opened(
    locations: Sequence[Location], may_stay_packed: Callable[[Source], bool] = lambda source: False
) -> Iterator[list[Source]]:
    """The plain files in `locations`, in order. Whatever was fetched or unpacked is deleted on leaving.

    Of a zip file that is too large to unpack, the members that `may_stay_packed` are read from where they are.
    """
    with tempfile.TemporaryDirectory(prefix="knockon-") as scratch:
        unpacker = _Unpacker(Path(scratch), may_stay_packed)
        yield [source for location in locations for source in unpacker.locate(location)]


def name_of(location: Location) -> str:
    return frames.NAME if frames.is_frame(location) else without_secrets(str(location))


class _Unpacker:
    """Unpacks under names of its own, so that no archive chooses where it is written, and within the limits."""

    def __init__(self, scratch: Path, may_stay_packed: Callable[[Source], bool]) -> None:
        self._may_stay_packed = may_stay_packed
        self._scratch = scratch
        self._files = 0
        self._bytes = 0

    def locate(self, given: Location) -> Iterator[Source]:
        if frames.is_frame(given):  # as a file, it meets the same readers and the same checks as any other
            path = self._save(frames.NAME, [])
            frames.as_polars(given).write_parquet(path, compression="lz4")
            yield Source(frames.NAME, path)
            return
        if not isinstance(given, str | PathLike):
            raise KnockonError(f"an input must be a path, a URL or a data frame, not {type(given).__name__}")
        location = fspath(given)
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
        try:
            members = None if source.member else self._members(source, source.head())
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
                packed = self._left_packed(source, zipped.infolist(), allowed)
                entries = [entry for entry in zipped.infolist() if entry.filename not in packed]
                if self._bytes + sum(entry.file_size for entry in entries) > ceiling:
                    raise _too_large(source.name)
                if {"[Content_Types].xml", "mimetype"} & set(zipped.namelist()):
                    return None  # an office document
                entries = [entry for entry in entries if _is_data(entry.filename) and not entry.is_dir()]
                unpacked = [member(f"{source.name}/{entry.filename}", zipped.open(entry)) for entry in entries]
                return [*unpacked, *packed.values()]
        if head[257:263] in (b"ustar\0", b"ustar "):
            with tarfile.open(source.path, "r:") as tar:
                streams = ((entry.name, tar.extractfile(entry)) for entry in tar if entry.isfile())
                return [
                    member(f"{source.name}/{name}", stream) for name, stream in streams if stream and _is_data(name)
                ]
        return None

    def _left_packed(self, archive: Source, entries: list[zipfile.ZipInfo], allowed: int) -> dict[str, Source]:
        size = sum(entry.file_size for entry in entries)
        if self._bytes + size <= limits.MAX_UNPACKED_BYTES or size > allowed or len(entries) > _MOST_LEFT_PACKED:
            return {}
        names = (it.filename for it in entries if _is_data(it.filename) and it.file_size <= limits.MAX_UNPACKED_BYTES)
        members = {name: Source(f"{archive.name}/{name}", archive.path, member=name) for name in names}
        return {name: member for name, member in members.items() if self._may_stay_packed(member)}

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
