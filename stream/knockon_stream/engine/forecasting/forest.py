"""LightGBM's trees, walked many times faster than by its own `predict`, with the same result.

A processor is slow at branches that it cannot guess, and a tree is full of them. So every split becomes one comparison,
"go right if the column is above the threshold", whose result is added to the position. To allow that, a row is first
widened: a feature gets a column in which a missing value is lowest, another in which it is highest, and one for each
set of categories. A leaf leads back to itself, so eight trees can be walked in step, and the processor has work to do
while it waits for a node.

This tree splits once, at a delay of 60 s, and sends a missing delay to the left:

>>> tree = "Tree=0 split_feature=0 threshold=60 decision_type=10 left_child=-1 right_child=-2".split()
>>> text = "\\n".join(["feature_names=delay", *tree, "leaf_value=5 30", "end of trees"])
>>> Forest.from_texts([text], {"delay": 0}).predict(np.float32([[0], [90], [np.nan]])).tolist()
[[5.0], [30.0], [5.0]]
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled, compiled_in_place, compiled_with
from knockon_stream.engine.records import Records

TREES_AT_ONCE = 8
ROWS_AT_ONCE = 64
MAX_CATEGORIES = 32

_CATEGORICAL, _DEFAULT_LEFT, _MISSING_IS_NAN = 1, 2, 8

# `left_categories` has a bit for each category that goes left. It is 0 if the feature is a number.
_COLUMN = np.dtype([("feature", "i8"), ("left_categories", "i8"), ("if_missing", "f8")])
# Eight bytes, to spare the cache. A leaf keeps its value in `threshold`, and looks at a column that is never above it.
_NODE = np.dtype([("threshold", "f4"), ("column", "u2"), ("to_left", "u2")], align=True)
_GROUP = np.dtype([("model", "i8"), ("depth", "i8"), ("roots", "u4", (TREES_AT_ONCE,))], align=True)

_Tree = dict[str, list[Any]]
_Column = tuple[int, int, float]
_Node = tuple[float, int, int]


class Forest(NamedTuple):
    """Several models of the same features. A node's right child follows its left one."""

    columns: Records
    nodes: Records
    groups: Records

    @classmethod
    def from_texts(cls, texts: Sequence[str], column_of: Mapping[str, int]) -> Self:
        """From models in LightGBM's text format, for rows that have each feature in the column that is given for it.

        Raises ValueError, KeyError or IndexError if one is damaged.
        """
        columns: dict[_Column, int] = {(-1, 0, 0.0): 0}  # the column that leaves look at, which is always lowest
        nodes: list[_Node] = [(0.0, 0, 0)]  # a tree that adds nothing, to fill up a group
        groups = []
        for model, text in enumerate(texts):
            trees = sorted((_flatten(tree, columns, nodes) for tree in _trees(text, column_of)), reverse=True)
            for first in range(0, max(len(trees), 1), TREES_AT_ONCE):
                depths, roots = zip(
                    *(trees[first : first + TREES_AT_ONCE] + [(0, 0)] * TREES_AT_ONCE)[:TREES_AT_ONCE], strict=True
                )
                groups.append((model, depths[0], roots))
        return cls(np.array(list(columns), _COLUMN), np.array(nodes, _NODE), np.array(groups, _GROUP))

    def predict(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        """A column for each model."""
        return _predict(*self, rows)


def _trees(text: str, column_of: Mapping[str, int]) -> Iterator[_Tree]:
    header, *trees = (
        {name: values.split() for name, _, values in (line.partition("=") for line in block.splitlines())}
        for block in text[: text.index("end of trees")].split("\nTree=")
    )
    positions = [column_of[name] for name in header["feature_names"]]
    for tree in trees:
        yield tree | {"split_feature": [positions[int(feature)] for feature in tree["split_feature"]]}


def _flatten(tree: _Tree, columns: dict[_Column, int], nodes: list[_Node]) -> tuple[int, int]:
    """Append a tree's nodes, level by level. Returns its depth and its root."""
    root, leaves = len(nodes), tree["leaf_value"]
    queue = [(0 if len(leaves) > 1 else -1, 0)]
    for node, depth in queue:
        if len(queue) > 2 * len(leaves):
            raise ValueError("a tree leads back to itself")
        if node < 0:
            nodes.append((float(leaves[~node]), 0, 0))
            continue
        column, threshold = _split(tree, node)
        nodes.append((threshold, columns.setdefault(column, len(columns)), root + len(queue) - len(nodes)))
        queue += [(int(tree[side][node]), depth + 1) for side in ("left_child", "right_child")]
    return queue[-1][1], root


def _split(tree: _Tree, node: int) -> tuple[_Column, float]:
    feature, decision = tree["split_feature"][node], int(tree["decision_type"][node])
    threshold = float(tree["threshold"][node])
    if decision & _CATEGORICAL:
        return (feature, int(tree["cat_threshold"][int(tree["cat_boundaries"][int(threshold)])]), 1.0), 0.5
    if_missing = (-np.inf if decision & _DEFAULT_LEFT else np.inf) if decision & _MISSING_IS_NAN else 0.0
    # Rounded down, since a float32 just above the threshold must still go right.
    rounded = np.float32(min(max(threshold, -3e38), 3e38))
    return (feature, 0, if_missing), float(rounded if float(rounded) <= threshold else np.nextafter(rounded, -np.inf))


@compiled
def _predict(columns: Records, nodes: Records, groups: Records, rows: NDArray[np.float32]) -> NDArray[np.float32]:
    predictions = np.zeros((len(rows), groups[-1].model + 1), np.float32)
    wide = np.full((min(len(rows), ROWS_AT_ONCE), len(columns)), -np.inf, np.float32)
    _add_up(columns, nodes, groups, rows, wide, predictions)
    return predictions


@compiled_in_place
def _add_up(
    columns: Records, nodes: Records, groups: Records, rows: Records, wide: Records, predictions: Records
) -> None:
    for first in range(0, len(rows), ROWS_AT_ONCE):
        count = min(ROWS_AT_ONCE, len(rows) - first)
        for row in range(count):
            for index in range(1, len(columns)):
                wide[row, index] = _widened(columns[index], rows[first + row, columns[index].feature])
        for group in groups:
            for row in range(count):
                predictions[first + row, group.model] += _walk(nodes, group, wide, row)


@compiled_with(inline="always")
def _widened(column: Any, value: float) -> float:
    if np.isnan(value):
        return column.if_missing
    if column.left_categories:
        return 0.0 if 0 <= value < MAX_CATEGORIES and column.left_categories >> int(value) & 1 else 1.0
    return value


@compiled_with(inline="always")
def _walk(nodes: Records, group: Any, wide: NDArray[np.float32], row: int) -> float:
    def step(at: np.uint64) -> np.uint64:
        return at + np.uint64(nodes[at].to_left) + np.uint64(wide[row, nodes[at].column] > nodes[at].threshold)

    # Eight variables, not an array, so that they stay in registers.
    a, b, c, d = group.roots[0], group.roots[1], group.roots[2], group.roots[3]
    e, f, g, h = group.roots[4], group.roots[5], group.roots[6], group.roots[7]
    for _ in range(group.depth):
        a, b, c, d, e, f, g, h = step(a), step(b), step(c), step(d), step(e), step(f), step(g), step(h)
    return (nodes[a].threshold + nodes[b].threshold + nodes[c].threshold + nodes[d].threshold) + (
        nodes[e].threshold + nodes[f].threshold + nodes[g].threshold + nodes[h].threshold
    )
