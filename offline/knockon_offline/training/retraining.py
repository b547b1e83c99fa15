"""The nightly job: pit a challenger against the models in use, refresh the planners' results, and prune."""

import io
import logging
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

import polars as pl
from filelock import FileLock, Timeout

from knockon_offline import headways
from knockon_offline.driving import without_advice
from knockon_offline.evaluation import board_error
from knockon_offline.history import History, read_history
from knockon_offline.history.history import reports_by_day
from knockon_offline.policies import policy_file
from knockon_offline.training import Typing, fit, train
from knockon_offline.training.cores import on_spare_cores
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE
from knockon_schemas.history_table import completed
from knockon_schemas.messages import Demand, Message
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.inputs.history import canonical, zone_of
from knockon_stream.inputs.history.merging import merged_by_time, start_of
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.models.checksums import CHECKSUMS_FILE, checksums_in, verify
from knockon_stream.models.files import CARD_FILE, HISTORY_FILE, load_models, models_from_files
from knockon_stream.models.store import ModelStore
from knockon_stream.service.archive import archived_days, archived_networks
from knockon_stream.service.settings import Settings
from knockon_stream.service.state import needed_versions

log = logging.getLogger(__name__)

MIN_TRIAL_DAYS, MAX_TRIAL_DAYS = 2, 7
SHARE_DUE_IN_A_WHOLE_DAY = 0.99  # a few runs go on for days


@dataclass(frozen=True)
class Verdict:
    network: str
    outcome: Literal["promoted", "kept", "waiting", "failed"]
    reason: str

    def __str__(self) -> str:
        return f"{self.network}: {self.outcome}. {self.reason}"


def retrain(settings: Settings) -> Iterator[Verdict]:
    """A verdict for each network in the archive. One that fails does not stop the others."""
    state, models = settings.state, settings.models
    if state is None or models is None:
        raise KnockonError("give the service's --state and --models folders")
    if not state.is_dir():
        raise KnockonError(f"{state}: no such folder. Give the --state folder of `knockon serve`.")
    try:
        with FileLock(state / "retrain.lock", timeout=0), on_spare_cores(left_for_service=1):
            for network in archived_networks(state):
                try:
                    yield _retrain_network(state, ModelStore(models, network), settings)
                except KnockonError as error:
                    yield Verdict(network, "failed", str(error))
    except Timeout:
        raise KnockonError(f"{state} is in use by another knockon retrain") from None


def whole_days(history: pl.DataFrame, today: date) -> list[date]:
    """The service dates that have reports and are over: the date has passed, and so has nearly all their timetable."""
    actual = pl.max_horizontal("actual_arrival", "actual_departure")
    latest = history.select(actual.max()).item()
    if latest is None:
        return []
    due = pl.max_horizontal("scheduled_arrival", "scheduled_departure").dt.epoch("s")
    days = history.group_by("service_date").agg(due=due.quantile(SHARE_DUE_IN_A_WHOLE_DAY), reports=actual.count())
    over = (pl.col("due") <= latest.timestamp()) & (pl.col("service_date") < max(today, latest.date()))
    return days.filter(over, pl.col("reports") > 0)["service_date"].sort().to_list()


def _retrain_network(state: Path, store: ModelStore, settings: Settings) -> Verdict:
    folders = archived_days(state, store.network)
    _refresh_headways(folders, store)
    if not any(_archived_lines(folders, "event")):
        return Verdict(store.network, "waiting", "The archive has no reports of trains yet.")
    archive = read_history(list(folders.values()), ReadOptions(network=store.network))
    days = whole_days(archive.table, datetime.now(UTC).date())
    verdict = _hold_trial(archive.on(days), store, settings)
    if len(days) > settings.keep_archive_days:
        oldest_kept = days[-settings.keep_archive_days]
        for folder in (folder for day, folder in folders.items() if day < oldest_kept):
            shutil.rmtree(folder)
        log.info("%s: deleted the archive before %s", store.network, oldest_kept)
    needed = needed_versions(state)[store.network] | set(_other_forecasters(store)[-1:])
    if pruned := store.prune(settings.keep_models, needed):
        log.info("%s: deleted models %s", store.network, ", ".join(pruned))
    return verdict


def _hold_trial(archive: History, store: ModelStore, settings: Settings) -> Verdict:
    network, version, training_days = store.network, store.current(), settings.training_days
    champion = load_models(store.path(version)) if version else None
    seen_until = champion.last_training_day if champion else None
    unseen = [day for day in archive.days if seen_until is None or day > seen_until]
    if len(unseen) <= MIN_TRIAL_DAYS:
        since = f" after {seen_until}, the last that {version} was trained on" if seen_until else ""
        need = f"A trial needs {MIN_TRIAL_DAYS + 1}: one to learn from and {MIN_TRIAL_DAYS} to compare on."
        return Verdict(network, "waiting", f"Whole days in the archive{since}: {len(unseen)}. {need}")

    typing: Typing = champion.card.get("typing", "rule") if champion else "rule"
    trial_days = unseen[-min(max(len(unseen) // 3, MIN_TRIAL_DAYS), MAX_TRIAL_DAYS) :]
    everything = _with_earlier_history(archive, store)
    earlier = everything.on([day for day in everything.days if day < trial_days[0]][-training_days:])
    log.info("%s: training a challenger on %d days", network, len(earlier.days))
    challenger, trial = models_from_files(fit(earlier, typing), "challenger"), everything.on(trial_days)
    challenger_s, champion_s = (
        board_error(trial, it, without_advice(settings.engine)) for it in (challenger, champion)
    )
    score = (
        f"On {len(trial_days)} days that neither had seen ({trial_days[0]} to {trial_days[-1]}), the challenger's mean "
        f"error was {challenger_s:.1f} s, against {champion_s:.1f} s with {version or 'no models'}."
    )
    everything = everything.on(everything.days[-training_days:])
    if not challenger_s < champion_s:
        _refresh_policies(everything.table, store)
        return Verdict(network, "kept", score)
    promoted = train(everything, store, typing)
    return Verdict(network, "promoted", f"{score} It was refitted on all {len(everything.days)} days as {promoted}.")


def _with_earlier_history(archive: History, store: ModelStore) -> History:
    """The archive as it came, and the current models' table played back for the days that it lacks or has in part."""
    stored = store.read(HISTORY_FILE)
    if stored is None:
        return archive
    try:
        verify(HISTORY_FILE, stored, checksums_in(store.read(CHECKSUMS_FILE)))
        history = History.of(pl.read_parquet(io.BytesIO(stored)), store.network)
    except (pl.exceptions.PolarsError, KnockonError) as error:
        raise KnockonError(f"{store.folder}: the current version's {HISTORY_FILE} is damaged ({error})") from error
    archived = dict(reports_by_day(archive.table).iter_rows())
    tidied_days = [day for day, reports in reports_by_day(history.table).iter_rows() if reports > archived.get(day, -1)]
    is_tidied = pl.col("service_date").is_in(tidied_days)

    def play(rows: pl.DataFrame) -> Iterator[Message]:
        parts = [(history.play, rows.filter(is_tidied)), (archive.play, rows.filter(~is_tidied))]
        parts = [(player, part) for player, part in parts if part.height]
        return merged_by_time(
            [player(part) for player, part in parts], [start_of(player(part)) for player, part in parts]
        )

    new = completed(archive.table.filter(~is_tidied), zone_of(history.table))
    return replace(archive, table=canonical(pl.concat([history.table.filter(is_tidied), new])), play=play)


def _other_forecasters(store: ModelStore) -> list[str]:
    """The versions from another training than the current one. Fresh plans each night must not crowd them all out."""
    card = store.read(CARD_FILE)
    return [version for version in store.versions() if store.read(CARD_FILE, version) not in (None, card)]


def _refresh_policies(history: pl.DataFrame, store: ModelStore) -> None:
    """A promotion refits them too, as part of `train`."""
    stored = store.read(POLICIES_FILE)
    if (refreshed := policy_file(history, stored)) and refreshed != stored:
        version = store.publish({POLICIES_FILE: refreshed})
        log.info("%s: fitted the policy regressions again, as %s", store.network, version)


def _refresh_headways(folders: dict[date, Path], store: ModelStore) -> None:
    if (stored := store.read(HEADWAYS_FILE)) is None:
        return
    counts = map(Demand.model_validate_json, _archived_lines(folders, "demand"))
    if refreshed := headways.refresh(stored, counts):
        version = store.publish({HEADWAYS_FILE: refreshed})
        log.info("%s: planned the headways again from the counted demand, as %s", store.network, version)


def _archived_lines(folders: dict[date, Path], message_type: str) -> Iterator[bytes]:
    start = f'{{"type":"{message_type}"'.encode()
    for path in sorted(path for folder in folders.values() for path in folder.glob("*.jsonl")):
        with path.open("rb") as lines:
            yield from (line for line in lines if line.startswith(start) and line.endswith(b"}\n"))
