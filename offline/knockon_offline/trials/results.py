"""What a trial finds: means a day, and paired differences with their confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from knockon_offline.report import Table


@dataclass(frozen=True)
class Comparison:
    """One figure with the advice obeyed, and under `against`. `low` and `high` bound its change at 95%."""

    figure: str
    against: str
    baseline: float
    obeyed: float
    change: float
    low: float
    high: float

    @classmethod
    def of(cls, figure: str, against: str, baseline: Sequence[float], obeyed: Sequence[float]) -> Self:
        """From the same seeds in the same order, by Student's t."""
        changes = np.subtract(obeyed, baseline)
        change, margin = changes.mean(), stats.t.ppf(0.975, len(changes) - 1) * stats.sem(changes)
        figures = np.mean(baseline), np.mean(obeyed), change, change - margin, change + margin
        return cls(figure, against, *(round(float(value), 1) for value in figures))


@dataclass(frozen=True)
class Trial:
    """`predicted` is the advice's expected effects in a day, and `realised` what obeying it saved."""

    kind: str
    railway: str
    seeds: int
    raised: float
    predicted: float
    realised: float
    effect_unit: str
    comparisons: list[Comparison]

    def table(self) -> Table:
        return Table(
            f"{self.kind} on {self.railway}, the mean of {self.seeds} paired days",
            ["Figure", "Against", "Baseline", "Obeying", "Change", "95% interval"],
            [_row(comparison) for comparison in self.comparisons],
            f"Raised {self.raised:.1f} times a day. Predicted: {self.predicted:,.0f} {self.effect_unit}. "
            f"Realised: {self.realised:,.0f}.",
        )


def _row(each: Comparison) -> list[object]:
    def share(change: float) -> str:
        return f"{change / each.baseline:+.1%}" if each.baseline else f"{change:+,.0f}"

    interval = f"{share(each.low)} to {share(each.high)}"
    return [each.figure, each.against, round(each.baseline), round(each.obeyed), share(each.change), interval]
