"""From a history to ranked policies."""

import logging
from collections.abc import Iterator

import numpy as np
import polars as pl

from knockon_offline.policies.appraisal import appraise, why_not_estimated
from knockon_offline.policies.catalogue import Entry, catalogue
from knockon_offline.policies.clusters import cluster_delays
from knockon_offline.policies.factors import factors_of
from knockon_offline.policies.programme import optimise
from knockon_offline.policies.propagation import knock_ons, propagations
from knockon_offline.policies.regression import FEWEST_LEGS, FEWEST_RUNS, Fit, Group, paper_regressions, ranking_fits
from knockon_offline.policies.settings import PRICES
from knockon_schemas.errors import KnockonError
from knockon_schemas.policy_results import Costs, NotAssessed, PolicyResults, PolicySettings

log = logging.getLogger(__name__)

_PROPAGATIONS_KEPT = 50
_DEFAULT_SETTINGS = PolicySettings()


class Unusable(KnockonError):
    """The history cannot support a study."""


def study(history: pl.DataFrame, settings: PolicySettings = _DEFAULT_SETTINGS) -> PolicyResults:
    legs = factors_of(history, settings.sections)
    _check_enough(legs, settings)
    clusters, elbow = cluster_delays(legs["delay"].to_numpy())
    position = np.searchsorted([cluster.from_minutes for cluster in clusters], legs["delay"], side="right") - 1
    legs = legs.with_columns(cluster=pl.Series(position).replace(-1, None))
    fits = ranking_fits(legs)

    appraisals, not_assessed = [], []
    for number, entry in enumerate(catalogue(settings.costs), start=1):
        needs = _lacking(entry, history, settings)
        if not needs and (appraisal := appraise(number, entry, legs, fits, settings.costs, len(clusters))):
            appraisals.append(appraisal)
        else:
            reason = _reason(entry, needs, legs)
            not_assessed.append(
                NotAssessed(policy=entry.name, number=number, title=entry.title, needs=needs, reason=reason)
            )

    cases = knock_ons(legs)
    days = legs["service_date"].unique().sort()
    return PolicyResults(
        policies=sorted(
            (each.policy for each in appraisals), key=lambda policy: (not policy.recommended, -policy.ratio)
        ),
        not_assessed=not_assessed,
        notes=list(_notes(legs, fits, settings)),
        first_day=days[0],
        last_day=days[-1],
        days=len(days),
        runs=legs["run"].n_unique(),
        legs=legs.height,
        clusters=clusters,
        elbow=elbow,
        regressions=[*(fit.summary(group) for group, fit in fits.items()), *paper_regressions(legs)],
        programme=optimise([projects for each in appraisals for projects in each.supported], legs, settings.costs),
        propagations=propagations(cases.head(_PROPAGATIONS_KEPT)),
        propagation_count=cases.height,
        settings=settings,
    )


def policy_file(history: pl.DataFrame, previous: bytes | None = None) -> bytes | None:
    """The file for the models folder, under the settings of the previous one. None if the history is too thin."""
    settings = PolicyResults.from_bytes(previous).settings if previous else _DEFAULT_SETTINGS
    try:
        return study(history, settings).to_bytes()
    except Unusable as reason:
        log.info("Policies were not fitted: %s", reason)
        return None


def _check_enough(legs: pl.DataFrame, settings: PolicySettings) -> None:
    runs = legs["run"].n_unique()
    if legs.height < FEWEST_LEGS or runs < FEWEST_RUNS:
        raise Unusable(
            f"the history has {legs.height} legs with actual times at both ends, in {runs} runs; "
            f"a study needs at least {FEWEST_LEGS} legs and {FEWEST_RUNS} runs"
        )
    if settings.sections and not legs["listed"].any():
        raise Unusable(
            f"no section joins two stations of the history: the sections have names such as "
            f"{settings.sections[0].from_station!r}, and the history such as {legs['station'][0]!r}"
        )


def _lacking(entry: Entry, history: pl.DataFrame, settings: PolicySettings) -> list[str]:
    if entry.measures[0].lever == "dwell_overrun":
        return [name for name in ("actual_arrival", "actual_departure") if not history[name].count()]
    given = (getattr(section, column) is not None for column in entry.needs for section in settings.sections)
    return [] if any(given) else list(entry.needs)


def _reason(entry: Entry, needs: list[str], legs: pl.DataFrame) -> str:
    if needs:
        return f"needs {' or '.join(needs)} in {'--sections' if entry.needs else 'the history'}"
    if "tracks" in entry.needs and "single" not in legs["track"]:
        return "no train ran on a single track"
    return why_not_estimated(entry)


def _notes(legs: pl.DataFrame, fits: dict[Group, Fit], settings: PolicySettings) -> Iterator[str]:
    yield "These are associations in past running, and do not prove cause. Policies overlap, so benefits do not add up."
    costs, usual = settings.costs, Costs()
    unpriced = [name for name in PRICES if name not in settings.given]
    if costs.currency != usual.currency and unpriced:
        yield f"The currency is {costs.currency}, but these are still the defaults in baht: {', '.join(unpriced)}."
    elif len(unpriced) > len(PRICES) / 2:
        yield "The default costs are one Thai line's, in baht, and our assumptions. Give your own with --costs."
    if settings.sections and (unlisted := legs.filter(~pl.col("listed"))).height:
        example = f"{unlisted['station'][0]} to {unlisted['to'][0]}"
        yield f"The sections do not cover {unlisted.height:,} legs, such as {example}."
    if unfitted := legs.height - sum(fit.legs for fit in fits.values()):
        yield f"No regression covers {unfitted:,} legs: their group is too small or never late, or a factor is unknown."
