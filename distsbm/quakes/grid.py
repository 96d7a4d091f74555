"""Cells of equal size in one UTM zone."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import Proj

from distsbm.errors import InputError, notices

_FALSE_EASTING, _FALSE_NORTHING = 500_000.0, 10_000_000.0
_EARTH_RADIUS = 6_371_008.8
_TOO_WIDE = 900_000.0
"""Metres from the central meridian at which lengths are stretched by 1%."""
_BEYOND_THE_ELLIPSOID = 8_000_000.0
"""Metres from it at which the ellipsoid's series starts to fail."""


class Zone(NamedTuple):
    number: int
    south: bool

    @classmethod
    def named(cls, name: str) -> "Zone":
        match = re.fullmatch(r"([0-9]{1,2})([NS]?)", str(name).upper())
        if match is None or not 1 <= int(match[1]) <= 60:
            raise InputError(f"--utm-zone must be 1 to 60 and N or S for the hemisphere, not {name!r}.")
        return cls(int(match[1]), match[2] == "S")

    def __str__(self) -> str:
        return f"UTM zone {self.number}{'S' if self.south else 'N'}"

    def on_ellipsoid(self) -> Proj:
        return Proj(proj="utm", zone=self.number, south=self.south, ellps="WGS84")

    def on_sphere(self) -> Proj:
        meridian, northing = 6 * self.number - 183, _FALSE_NORTHING * self.south
        return Proj(proj="tmerc", R=_EARTH_RADIUS, lon_0=meridian, x_0=_FALSE_EASTING, y_0=northing)


def central_zone(latitudes: NDArray[np.float64], longitudes: NDArray[np.float64]) -> Zone:
    """The zone at the middle of the shortest arc that holds every longitude."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = int(np.argmax(gaps))
    centre = around[widest] + gaps[widest] / 2 + 180
    return Zone(int((centre + 180 + 1e-9) % 360 // 6) + 1, bool(latitudes.min() + latitudes.max() < 0))


def cells_of(
    events: pd.DataFrame, zone: Zone, cell_km: float, layers: bool
) -> tuple[NDArray[np.int64], pd.DataFrame]:
    """Each event's cell, and the cells: name, centre, depth of the centre in km, and number of events.

    Without layers there is one, from the surface to the deepest event.
    """
    projection, east, north = _projected(events["latitude"].to_numpy(), events["longitude"].to_numpy(), zone)
    side = 1000 * cell_km
    depths = events["depth"].fillna(0).clip(lower=0).to_numpy()
    layer = depths / cell_km + 1e-9 if layers else np.zeros(len(events))
    corners = pd.DataFrame({"E": east / side, "N": north / side, "D": layer}).floordiv(1).astype(np.int64)
    groups = corners.groupby(list(corners))
    cells = groups.size().reset_index(name="events")
    centres = (cells[["E", "N"]].to_numpy() + 0.5) * side
    longitude, latitude = projection(centres[:, 0], centres[:, 1], inverse=True)
    names = "E" + cells["E"].astype(str) + "N" + cells["N"].astype(str)
    digits = 4 if cell_km >= 1 else 7
    table = {
        "vertex": names + "D" + cells["D"].astype(str) if layers else names,
        "latitude": np.round(latitude, digits),
        "longitude": np.round(longitude, digits),
        "depth": np.round((cells["D"] + 0.5) * cell_km if layers else depths.max() / 2, digits),
        "events": cells["events"],
    }
    return groups.ngroup().to_numpy(), pd.DataFrame(table)


def _projected(
    latitudes: NDArray[np.float64], longitudes: NDArray[np.float64], zone: Zone
) -> tuple[Proj, NDArray[np.float64], NDArray[np.float64]]:
    projection = zone.on_ellipsoid()
    east, north = projection(longitudes, latitudes)
    if not np.abs(east - _FALSE_EASTING).max() < _BEYOND_THE_ELLIPSOID:
        projection = zone.on_sphere()
        east, north = projection(longitudes, latitudes)
        if (singular := ~np.isfinite(east)).any():  # two points of the equator
            east, north = projection(longitudes, latitudes + 0.01 * singular)
    reach = np.abs(east - _FALSE_EASTING).max()
    if reach > _TOO_WIDE:
        shrinkage = 1 - 1 / np.cosh(reach / _EARTH_RADIUS)
        notices.warning(
            f"The region is too wide for one UTM zone: far from the middle of {zone}, a cell's side is up to "
            f"{shrinkage:.0%} shorter than asked. Narrow it with --min-longitude and --max-longitude."
        )
    return projection, east, north
