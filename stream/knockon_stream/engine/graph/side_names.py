"""Brings what another memory has learnt under our own names for the sides of stations.

A side is named after the next stop of the first train seen there. If training first met the stopper, the east side of
Alder is called Birch; if the live engine first met the express, it is called Elm. The key of every direction, link,
timing, slot and wait is a hash of such a name, and a hash cannot be taken apart. So where the names differ, we build
every key that the other memory could hold at that station, and see which of them it does.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph.directions import Sides
from knockon_stream.engine.graph.new_nodes import TIMING_STEP_S
from knockon_stream.engine.records import PASS, Records
from knockon_stream.engine.tables import Keys, combined, key_of
from knockon_stream.engine.times import DAY
from knockon_stream.engine.waits.candidates import WAYS
from knockon_stream.engine.waits.chances import directions_key
from knockon_stream.engine.waits.table import hashed, row_for

Pairs = Keys  # rows of two: a key, or a part of one, as they have it and as we do
Moves = dict[int, list[int]]  # their key, and ours: several if we see two sides where they see one

_NOTHING = np.zeros((1, 2), np.int64)


def reconcile(ours: Sides, our_links: Keys, theirs: Sides, their_keys: Keys) -> tuple[Sides, Moves]:
    """The sides of both memories together, and what becomes of their keys at the stations where the names differ."""
    links, sides = _searchable(our_links), dict(ours)
    for station, their in theirs.items():
        own = ours.get(station, {})
        # A train's side is that of its next stop. So only those bind us, and elsewhere we can follow the other memory.
        kept = {
            near: side
            for near, side in own.items()
            if near in their and (side in (near, their[near]) or _are_linked(ours, links, station, near))
        }
        our_name = {their[near]: side for near, side in kept.items()}
        sides[station] = own | {near: our_name.get(side, side) for near, side in their.items()} | kept
    renamed = [station for station, their in theirs.items() if not their.items() <= sides[station].items()]
    return sides, _moves(renamed, theirs, sides, _searchable(their_keys)) if renamed else {}


def rekeyed(rows: Records, moves: Moves) -> Records:
    """A copy of the rows in use, under our keys. Of two that now have one key, the better founded comes last."""
    rows = rows[rows["key"] != 0]
    if not moves:
        return rows
    rows = rows[np.argsort(rows["count"], kind="stable")]
    keys = [moves.get(key, [key]) for key in rows["key"].tolist()]
    rows = rows.repeat([len(each) for each in keys])
    rows["key"] = [key for each in keys for key in each]
    return rows


def rekeyed_notes(notes: Any, moves: Moves) -> Any:
    """An adviser may keep its notes under the keys of directions, written out as text."""
    if not isinstance(notes, dict):
        return notes
    as_text = {str(key): ours for key, ours in moves.items()}
    return {str(key): note for name, note in notes.items() for key in as_text.get(name, [name])}


def _moves(renamed: list[str], theirs: Sides, ours: Sides, known: Records) -> Moves:
    """The keys are built as `memory_keys` and `level_keys` build them."""
    directions = {}
    for station, their in theirs.items():
        possible = _directions(station, {(side, ours[station][near]) for near, side in their.items()})
        directions[station] = possible[[known["key"][row_for(known, key)] != 0 for key in possible[:, 0].tolist()]]
    longest_timing = 2 * DAY // TIMING_STEP_S
    times_of_day, timings = _same(np.arange(DAY)), _same(np.arange(-longest_timing, longest_timing))
    moves: Moves = {}
    for station in renamed:
        here = directions[station]
        around = np.concatenate([_NOTHING, here, *(directions[near] for near in theirs[station])])
        links = np.unique(np.concatenate([_links(known, here, around), _links(known, around, here)]), axis=0)
        slots = _held(known, here, times_of_day)
        waits = [
            [directions_key(*keys, relation) for keys in zip(own, other, strict=True)]
            for own, other, relation in product(here.tolist(), [[0, 0], *here.tolist()], range(len(WAYS)))
        ]
        found = np.concatenate([here, links, _held(known, links, timings), slots, _held(known, slots, slots)])
        for their_key, our_key in found.tolist() + waits:
            if our_key not in moves.setdefault(their_key, []):
                moves[their_key].append(our_key)
    return moves


def _are_linked(sides: Sides, links: Records, *stations: str) -> bool:
    """Whether a train has been planned straight from either station to the other."""
    one, other = (_directions(each, {(side, side) for side in sides[each].values()}) for each in stations)
    return bool(len(_links(links, one, other)) or len(_links(links, other, one)))


def _directions(station: str, names: Iterable[tuple[str, str]]) -> Pairs:
    """Beyond the ends of a run there is a side with no name."""
    pairs = product(("from", "to"), [("", ""), *sorted(names)])
    return np.array([[key_of(station, way, name) for name in pair] for way, pair in pairs], np.int64)


def _links(known: Records, directions: Pairs, previous: Pairs) -> Pairs:
    return _held(known, directions, np.concatenate([previous + kind for kind in range(PASS + 1)]))


def _same(values: Keys) -> Pairs:
    return np.column_stack([values, values]).astype(np.int64)


def _searchable(keys: Keys) -> Records:
    return hashed(keys.astype([("key", "i8")]))


@compiled
def _held(known: Records, firsts: Pairs, seconds: Pairs) -> Pairs:
    """Combines each first part with each second, and returns the keys that are `known`."""
    found = []
    for first in range(len(firsts)):
        for second in range(len(seconds)):
            key = combined(firsts[first, 0], seconds[second, 0])
            if known[row_for(known, key)].key:
                found.extend([key, combined(firsts[first, 1], seconds[second, 1])])
    return np.array(found, np.int64).reshape(-1, 2)
