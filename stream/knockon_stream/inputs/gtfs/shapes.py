"""The tracks of shapes.txt, in the form that a plan carries them."""

from functools import cache

import polars as pl
import polyline
import shapely

from knockon_schemas import limits

_WITHIN_DEGREES = 1e-4  # about ten metres


class Shapes:
    def __init__(self, points: pl.DataFrame) -> None:
        latitude, longitude = pl.col("shape_pt_lat"), pl.col("shape_pt_lon")
        on_the_globe = (latitude.abs() <= 90) & (longitude.abs() <= 180) & ((latitude != 0) | (longitude != 0))
        self._points = points.filter(on_the_globe).sort("shape_id", "shape_pt_sequence")
        self.encoded = cache(self._encoded)

    def _encoded(self, shape_id: str | None) -> str | None:
        """Without the points that add nothing to its course."""
        if shape_id is None or (points := self._points.filter(shape_id=shape_id)).height < 2:
            return None
        line = shapely.LineString(points.select("shape_pt_lat", "shape_pt_lon").to_numpy())
        text = polyline.encode(line.simplify(_WITHIN_DEGREES).coords[:])
        return text if len(text) <= limits.MAX_SHAPE_LENGTH else None
