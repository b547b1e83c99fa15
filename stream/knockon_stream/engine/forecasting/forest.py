"""LightGBM's trees, evaluated many times faster than by its own `predict`, with the same result.

The method is QuickScorer's (Lucchese et al., 2015). A tree's leaves are the bits of one word, left to right. A split
that sends a row right rules out the leaves on its left, and the row ends in the first leaf not ruled out. For each
feature and each range between its thresholds, the leaves ruled out in every tree are worked out beforehand, so a
prediction is one vector AND for each feature, with no branches.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

MAX_LEAVES = 64
MAX_CATEGORIES = 32

_ALL_LEAVES = 2**MAX_LEAVES - 1
_CATEGORICAL, _DEFAULT_LEFT, _MISSING_IS_NAN = 1, 2, 8


class Forest(NamedTuple):
    """Several models of the same features. A feature's rows in `masks` are its ranges, and then one for "missing"."""

    thresholds: NDArray[np.float64]  # every feature's, sorted, each followed by two spare entries
    starts: NDArray[np.int64]  # where each feature begins in `thresholds` and `masks`
    masks: NDArray[np.uint64]
    leaves: NDArray[np.float32]
    model_ends: NDArray[np.int64]  # the number of trees up to the end of each model

    @classmethod
    def from_texts(cls, texts: Sequence[str], features: int) -> Self:
        """From models in LightGBM's text format. Raises ValueError, KeyError or IndexError if one is damaged."""
        models = [list(_trees(text)) for text in texts]
        trees = [tree for model in models for tree in model]
        leaves = np.zeros((len(trees), MAX_LEAVES), np.float32)
        splits: list[list[_Split]] = [[] for _ in range(features)]
        for index, tree in enumerate(trees):
            values: list[float] = []
            _walk(tree, 0 if len(tree["leaf_value"]) > 1 else -1, index, values, splits)
            leaves[index, : len(values)] = values
        tables = [_feature_table(feature_splits, len(trees)) for feature_splits in splits]
        return cls(
            np.concatenate([thresholds for thresholds, _ in tables]),
            np.cumsum([0, *(len(thresholds) for thresholds, _ in tables)]),
            np.concatenate([masks for _, masks in tables]),
            leaves,
            np.cumsum([len(model) for model in models]),
        )

    def predict(self, rows: NDArray[np.float32], shared_columns: int = 0) -> NDArray[np.float32]:
        """A column for each model. It is quicker if the first `shared_columns` often repeat from row to row."""
        return _predict(*self, rows, shared_columns)


class _Split(NamedTuple):
    tree: int
    going_right: int  # the leaves that remain possible
    threshold: float
    categories: int | None  # those that go left, as bits
    missing_goes_left: bool


def _trees(text: str) -> Iterator[dict[str, list[float]]]:
    for block in text[: text.index("end of trees")].split("\nTree=")[1:]:
        lines = (line.split("=") for line in block.splitlines()[1:] if line)
        yield {name: [float(value) for value in values.split()] for name, values in lines}


def _walk(tree: dict[str, Any], node: int, index: int, values: list[float], splits: list[list[_Split]]) -> None:
    """Gather a tree's leaf values from left to right, and its splits by feature."""
    if node < 0:
        values.append(tree["leaf_value"][~node])
        return
    first = len(values)
    _walk(tree, int(tree["left_child"][node]), index, values, splits)
    going_right = _ALL_LEAVES ^ ((1 << len(values)) - (1 << first))
    decision, threshold = int(tree["decision_type"][node]), tree["threshold"][node]
    if decision & _CATEGORICAL:
        categories = int(tree["cat_threshold"][int(tree["cat_boundaries"][int(threshold)])])
        split = _Split(index, going_right, np.nan, categories, False)
    else:
        goes_left = bool(decision & _DEFAULT_LEFT) if decision & _MISSING_IS_NAN else threshold >= 0
        split = _Split(index, going_right, threshold, None, goes_left)
    splits[int(tree["split_feature"][node])].append(split)
    _walk(tree, int(tree["right_child"][node]), index, values, splits)


def _feature_table(splits: list[_Split], trees: int) -> tuple[NDArray[np.float64], NDArray[np.uint64]]:
    if splits and splits[0].categories is not None:
        thresholds = np.arange(MAX_CATEGORIES + 1) - 0.5
    else:
        thresholds = np.unique([split.threshold for split in splits])
    masks = np.full((len(thresholds) + 2, trees), _ALL_LEAVES, np.uint64)
    for split in splits:
        if split.categories is None:
            masks[np.searchsorted(thresholds, split.threshold) + 1 : -1, split.tree] &= np.uint64(split.going_right)
        else:
            right = [code + 1 for code in range(-1, MAX_CATEGORIES + 1) if code < 0 or not split.categories >> code & 1]
            masks[right, split.tree] &= np.uint64(split.going_right)
        if not split.missing_goes_left:
            masks[-1, split.tree] &= np.uint64(split.going_right)
    return np.append(thresholds, [np.inf, np.inf]), masks


@njit(cache=True)
def _predict(
    thresholds: NDArray[np.float64],
    starts: NDArray[np.int64],
    masks: NDArray[np.uint64],
    leaves: NDArray[np.float32],
    model_ends: NDArray[np.int64],
    rows: NDArray[np.float32],
    shared_columns: int,
) -> NDArray[np.float32]:
    trees, columns = masks.shape[1], rows.shape[1]
    predictions = np.empty((len(rows), len(model_ends)), np.float32)
    shared, possible = np.empty(trees, np.uint64), np.empty(trees, np.uint64)
    ranges = np.full(columns, -1, np.int64)
    for row in range(len(rows)):
        same = row > 0
        for column in range(columns):
            value = rows[row, column]
            if row and (value == rows[row - 1, column] or (np.isnan(value) and np.isnan(rows[row - 1, column]))):
                continue
            same = same and column >= shared_columns
            found, size = starts[column], starts[column + 1] - starts[column] - 1
            if np.isnan(value):
                found += size
            else:
                while size > 1:
                    half = size // 2
                    found += half * (thresholds[np.uint64(found + half - 1)] < value)
                    size -= half
            ranges[column] = found
        if not same:
            for tree in range(trees):
                shared[tree] = _ALL_LEAVES
            _rule_out(shared, masks, ranges, 0, shared_columns)
        for tree in range(trees):
            possible[tree] = shared[tree]
        _rule_out(possible, masks, ranges, shared_columns, columns)
        first = 0
        for model, end in enumerate(model_ends):
            total = 0.0
            for tree in range(first, end):
                total += leaves[np.uint64(tree), trailing_zeros(possible[np.uint64(tree)])]
            predictions[row, model], first = total, end
    return predictions


@njit(cache=True)
def _rule_out(
    possible: NDArray[np.uint64], masks: NDArray[np.uint64], ranges: NDArray[np.int64], first: int, end: int
) -> None:
    for column in range(first, end, 4):  # four at a time keeps more of the work in registers
        a, b = masks[ranges[column]], masks[ranges[min(column + 1, end - 1)]]
        c, d = masks[ranges[min(column + 2, end - 1)]], masks[ranges[min(column + 3, end - 1)]]
        for tree in range(len(possible)):
            possible[tree] &= a[tree] & b[tree] & c[tree] & d[tree]
