"""When a live feed's timetable is read again: when its files change, when trips stop matching, and when it is old."""

import logging
from pathlib import Path

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs.files import FILES
from knockon_stream.inputs.gtfs.rules.outage import MOSTLY
from knockon_stream.inputs.gtfs.schedule import Schedule

log = logging.getLogger(__name__)

KEPT_S = 6 * 3600
# A feed may always have some unknown trips. It is a rise in their share that tells of a new timetable.
_RISE = 0.1
_FIRST_WAIT_S = 15
_LONGEST_WAIT_S = 3600


class Renewal:
    """Make it just before the timetable is first read, so that no change is missed."""

    def __init__(self, location: str, now_s: float) -> None:
        self._location = location
        self._is_url = location.lower().startswith(("http://", "https://"))
        self._read_s, self._files = now_s, self._file_states()
        self._least_unknown = 1.0
        self._is_mismatched = False
        self._wait_s = 0

    def heard(self, unknown_share: float) -> None:
        self._least_unknown = min(self._least_unknown, unknown_share)
        self._is_mismatched = unknown_share > min(self._least_unknown + _RISE, MOSTLY)

    def new_schedule(self, now_s: float) -> Schedule | None:
        """The timetable, if it was time to read it and it could be read."""
        age_s, files = now_s - self._read_s, self._file_states()
        if self._is_url and self._is_mismatched and age_s >= self._wait_s:
            # A download is dear, and the operator may be slow to publish: ask ever less often.
            has_been_long = age_s > 2 * _LONGEST_WAIT_S
            self._wait_s = min(max(0 if has_been_long else 2 * self._wait_s, _FIRST_WAIT_S), _LONGEST_WAIT_S)
        elif files == self._files and age_s <= KEPT_S:
            return None
        self._read_s, self._files = now_s, files
        try:
            schedule = Schedule(self._location)
        except (KnockonError, OSError) as error:
            log.warning("%s; keeping the timetable as it was", error)
            return None
        if self._file_states() != files:  # it was still being copied, and is read again next time
            return None
        log.info("Read the timetable again")
        return schedule

    def _file_states(self) -> set[tuple[Path, int, int, int]]:
        if self._is_url:
            return set()
        path = Path(self._location).expanduser()
        try:
            states = {
                file: file.stat() for file in (path.rglob("*") if path.is_dir() else [path]) if _is_table(file, path)
            }
        except OSError:
            return set()
        return {(file, state.st_size, state.st_mtime_ns, state.st_ino) for file, state in states.items()}


def _is_table(file: Path, given: Path) -> bool:
    """A folder may hold other files too, such as a log, which change all the time."""
    return file == given or file.name.lower() in FILES or file.suffix.lower() == ".zip"
