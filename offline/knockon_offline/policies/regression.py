"""Least squares, with errors that allow for legs of one run, and of one section, being alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats
from statsmodels.regression.linear_model import OLS

from knockon_offline.policies import factors
from knockon_schemas.policy_results import Coefficient, Regression

FEWEST_LEGS = 100
FEWEST_RUNS = 20
FEWEST_SECTIONS = 12  # for the factors of the place
_FEWEST_EXAMPLES = 10  # legs on which a factor differs from its commonest value

Group = tuple[str, str]  # train class and track type


@dataclass(frozen=True)
class Fit:
    factors: list[str]
    estimates: np.ndarray
    covariance: np.ndarray
    degrees_of_freedom: int
    legs: int
    r_squared: float

    def effect(self, change: Mapping[str, float]) -> tuple[float, float]:
        """How much the outcome moves when the factors move so, and the standard error of that."""
        weights = np.array([change.get(factor, 0) for factor in self.factors])
        return float(weights @ self.estimates), float(np.sqrt(max(weights @ self.covariance @ weights, 0)))

    def errors_to_span(self, confidence: float = 0.95) -> float:
        return float(stats.t.ppf((1 + confidence) / 2, self.degrees_of_freedom))

    def summary(self, group: Group, cluster: int | None = None) -> Regression:
        margins = self.errors_to_span() * np.sqrt(self.covariance.diagonal().clip(0))
        coefficients = [
            Coefficient(factor=factor, estimate=estimate, low=estimate - margin, high=estimate + margin)
            for factor, estimate, margin in zip(self.factors, self.estimates, margins, strict=True)
        ]
        return Regression(
            train_class=group[0],
            track=group[1],
            cluster=cluster,
            legs=self.legs,
            r_squared=self.r_squared,
            coefficients=coefficients,
        )


def ranking_fits(legs: pl.DataFrame) -> dict[Group, Fit]:
    """Explain the lateness gained on a leg, for each train class and track type."""
    fits = {}
    for group, members in _groups(legs, "train_class", "track"):
        many_places = members["section"].n_unique() >= FEWEST_SECTIONS
        candidates = factors.OF_THE_TRAIN + (factors.OF_THE_PLACE if many_places else ())
        if fitted := fit(members, "gained", candidates, by_section=many_places):
            fits[group] = fitted
    return fits


def paper_regressions(legs: pl.DataFrame) -> list[Regression]:
    """Explain the delay itself within each of its clusters, as the paper does."""
    groups = _groups(legs.drop_nulls("cluster"), "train_class", "track", "cluster")
    fits = ((key, fit(members, "delay", factors.AS_IN_THE_PAPER)) for key, members in groups)
    return [fitted.summary((train_class, track), cluster) for (train_class, track, cluster), fitted in fits if fitted]


def fit(legs: pl.DataFrame, outcome: str, candidates: Sequence[str], *, by_section: bool = False) -> Fit | None:
    """None if there is too little to fit. A factor that is unknown, constant or implied by earlier ones is dropped."""
    known = [name for name in candidates if legs[name].null_count() <= legs.height / 2]
    legs = legs.select(outcome, "run", "section", pl.col(known).cast(pl.Float64)).drop_nulls()
    runs = legs["run"].n_unique()
    if legs.height < FEWEST_LEGS or runs < FEWEST_RUNS or legs[outcome].n_unique() == 1:
        return None
    names = _independent(legs, [name for name in known if _varies(legs[name])])
    if not names:
        return None
    design = np.column_stack([np.ones(legs.height), legs.select(names).to_numpy()])
    run_numbers = legs["run"].rank("dense").cast(pl.Int64).to_numpy() - 1
    result = OLS(legs[outcome].to_numpy(), design, hasconst=True).fit(
        method="qr", cov_type="cluster", cov_kwds={"groups": run_numbers}
    )
    covariance, clusters = result.cov_params(), runs
    if by_section:
        covariance = covariance + _jackknife(design, result.resid, legs["section"].to_numpy())
        clusters = min(runs, max(legs["section"].n_unique(), 2))
    return Fit(names, result.params[1:], covariance[1:, 1:], clusters - 1, legs.height, float(result.rsquared))


def _groups(legs: pl.DataFrame, *keys: str) -> Iterator[tuple]:
    return iter(sorted(legs.partition_by(keys, as_dict=True).items(), key=lambda item: item[0]))


def _varies(values: pl.Series) -> bool:
    return values.len() - int(values.round(6).unique_counts().to_numpy().max()) >= _FEWEST_EXAMPLES


def _independent(legs: pl.DataFrame, names: list[str]) -> list[str]:
    if len(names) < 2:
        return names
    correlation = np.corrcoef(legs.select(names).to_numpy(), rowvar=False)
    kept: list[int] = []
    for position in range(len(names)):
        trial = [*kept, position]
        if np.linalg.eigvalsh(correlation[np.ix_(trial, trial)])[0] > 1e-6:
            kept = trial
    return [names[position] for position in kept]


def _jackknife(design: np.ndarray, residuals: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """The covariance of the estimates over leaving out one section at a time.

    The usual sandwich estimate is too small when there are only a few dozen sections.
    """
    order = np.argsort(sections, kind="stable")
    whole = design.T @ design
    shifts = np.array(
        [
            np.linalg.pinv(whole - design[rows].T @ design[rows], rtol=1e-12, hermitian=True)
            @ (design[rows].T @ residuals[rows])
            for rows in np.split(order, np.flatnonzero(np.diff(sections[order])) + 1)
        ]
    )
    return shifts.T @ shifts * (len(shifts) - 1) / len(shifts)
