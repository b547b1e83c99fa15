"""What is said of each feature."""

from math import nan
from typing import NamedTuple


class Feature(NamedTuple):
    """`meaning` is in a controller's words. `default` stands wherever its group's calculation sets nothing.

    Trees find their features by name, so a renamed one lists what older models call it in `formerly`.
    """

    name: str
    meaning: str
    default: float = nan
    is_category: bool = False
    formerly: tuple[str, ...] = ()
