"""What a user should know about how their tables were read, said once however many files it is true of."""

import logging
from collections.abc import Collection

from knockon_stream.inputs.tables.grid import Grid, quoted

log = logging.getLogger(__name__)


class Notes:
    def __init__(self) -> None:
        self._files: dict[str, list[str]] = {}

    def add(self, grid: Grid, note: str) -> None:
        self._files.setdefault(note, []).append(grid.name)

    def add_unused(self, grid: Grid, used: Collection[int]) -> None:
        """Name the columns that hold something and are not at the `used` positions."""
        columns = enumerate(zip(grid.headers, grid.cells, strict=True))
        unused = [header for position, (header, cells) in columns if position not in used and cells.count()]
        if any(unused):
            self.add(grid, f"columns not used: {quoted(unused)}. To use one, name it with --columns OURS=THEIRS.")

    def log(self) -> None:
        for note, files in self._files.items():
            log.warning("%s: %s", and_others(files), note)
        self._files.clear()


def and_others(files: list[str]) -> str:
    return files[0] + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
