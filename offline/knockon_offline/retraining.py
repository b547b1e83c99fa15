"""The nightly job: pit a challenger against the models in use, refresh the planners' results, and prune."""

import io
import logging
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

import polars as pl
from filelock import FileLock, Timeout

from knockon_offline import headways
from knockon_offline.evaluation import board_error
from knockon_offline.policies import policy_file
from knockon_offline.training import fit, train
from knockon_offline.training.cores import on_spare_cores
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import HEADWAYS_FILE
from knockon_schemas.history_table import completed
from knockon_schemas.messages import Demand
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.inputs.history import canonical, zone_of
from knockon_stream.inputs.read import read_history
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.models import CARD_FILE, HISTORY_FILE, load_models, models_from_files
from knockon_stream.service.archive import archived_days, archived_networks
from knockon_stream.service.settings import Settings
from knockon_stream.service.state import needed_versions
from knockon_stream.store import ModelStore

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
        with FileLock(state / "retrain.lock", timeout=0), on_spare_cores():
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
    verdict = _hold_trial(_on(archive.table, days), archive.estimates, store, settings.training_days)
    if len(days) > settings.keep_archive_days:
        oldest_kept = days[-settings.keep_archive_days]
        for folder in (folder for day, folder in folders.items() if day < oldest_kept):
            shutil.rmtree(folder)
        log.info("%s: deleted the archive before %s", store.network, oldest_kept)
    needed = needed_versions(state)[store.network] | set(_other_forecasters(store)[-1:])
    if pruned := store.prune(settings.keep_models, needed):
        log.info("%s: deleted models %s", store.network, ", ".join(pruned))
    return verdict


def _hold_trial(archive: pl.DataFrame, estimates: pl.DataFrame, store: ModelStore, training_days: int) -> Verdict:
    network, version = store.network, store.current()
    champion = load_models(store.path(version)) if version else None
    seen_until = champion.last_training_day if champion else None
    unseen = [day for day in _days(archive) if seen_until is None or day > seen_until]
    if len(unseen) <= MIN_TRIAL_DAYS:
        since = f" after {seen_until}, the last that {version} was trained on" if seen_until else ""
        need = f"A trial needs {MIN_TRIAL_DAYS + 1}: one to learn from and {MIN_TRIAL_DAYS} to compare on."
        return Verdict(network, "waiting", f"Whole days in the archive{since}: {len(unseen)}. {need}")

    trial_days = unseen[-min(max(len(unseen) // 3, MIN_TRIAL_DAYS), MAX_TRIAL_DAYS) :]
    everything = _with_earlier_history(archive, store)
    earlier = _newest(everything.filter(pl.col("service_date") < trial_days[0]), training_days)
    trial, trial_estimates = _on(everything, trial_days), _on(estimates, trial_days)
    log.info("%s: training a challenger on %d days", network, len(_days(earlier)))
    challenger = models_from_files(fit(earlier, network, _on(estimates, _days(earlier))), "challenger")
    challenger_s = board_error(trial, challenger, network, trial_estimates)
    champion_s = board_error(trial, champion, network, trial_estimates)
    score = (
        f"On {len(trial_days)} days that neither had seen ({trial_days[0]} to {trial_days[-1]}), the challenger's mean "
        f"error was {challenger_s:.1f} s, against {champion_s:.1f} s with {version or 'no models'}."
    )
    everything = _newest(everything, training_days)
    if not challenger_s < champion_s:
        _refresh_policies(everything, store)
        return Verdict(network, "kept", score)
    promoted = train(everything, store, _on(estimates, _days(everything)))
    return Verdict(network, "promoted", f"{score} It was refitted on all {len(_days(everything))} days as {promoted}.")


def _with_earlier_history(archive: pl.DataFrame, store: ModelStore) -> pl.DataFrame:
    """The history that the current models came from, and the archive's other days."""
    stored = store.read(HISTORY_FILE)
    if stored is None:
        return archive
    try:
        history = canonical(pl.read_parquet(io.BytesIO(stored)))
    except pl.exceptions.PolarsError as error:
        raise KnockonError(f"{store.folder}: the current version's {HISTORY_FILE} is damaged ({error})") from error
    new = archive.filter(~pl.col("service_date").is_in(_days(history)))
    return canonical(pl.concat([history, completed(new, zone_of(history))]))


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


def _days(history: pl.DataFrame) -> list[date]:
    return history["service_date"].unique().sort().to_list()


def _newest(history: pl.DataFrame, days: int) -> pl.DataFrame:
    return _on(history, _days(history)[-days:])


def _on(table: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    return table.filter(pl.col("service_date").is_in(days))
