"""Reads a list of sectors: a row for each, with its place, its azimuth, and any height and tilt."""

import warnings
from pathlib import Path

import numpy as np

from scenarios import limits
from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.schema.files import TableFormat
from scenarios.traces.cells import is_missing, words
from scenarios.traces.formats.detect import detect_format
from scenarios.traces.rows import Block, Table
from scenarios.traces.table import read_table
from scenarios.traces.wording import Remarks, listed
from scenarios.world import Floats, SectorSite

_NAMES = {
    "latitude": {"lat", "latitude"},
    "longitude": {"lon", "lng", "long", "longitude"},
    "x": {"x", "east", "easting"},
    "y": {"y", "north", "northing"},
    "azimuth": {"azimuth", "azi", "az", "bearing", "direction"},
    "height": {"height", "hgt", "agl"},
    "tilt": {"tilt", "downtilt"},
}
_LENGTHS = ("x", "y", "height")
_METRES = {"m", "metre", "metres", "meter", "meters"}
_DEGREES = {"deg", "degree", "degrees"}
_OTHER_UNITS = {"km", "cm", "mm", "ft", "feet", "mi", "miles", "rad", "radian", "radians"}
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "x": (-limits.MAX_DISTANCE_M, limits.MAX_DISTANCE_M),
    "y": (-limits.MAX_DISTANCE_M, limits.MAX_DISTANCE_M),
    "azimuth": (-360, 360),
    "height": (2, 150),
    "tilt": (-45, 45),
}
_WIDEST_M = 500e3  # beyond it the Earth is no plane
_CLOSEST_SITES_M = 1.0
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84


def read_sectors(path: Path, height_m: float, tilt_deg: float) -> list[SectorSite]:
    """In the file's order. The height and the tilt stand in for those that it leaves out."""
    remarks = Remarks()
    table, blocks = read_table(path, detect_format(path), TableFormat(), remarks)
    columns, defaults = _columns(table), {"height": height_m, "tilt": tilt_deg}
    found: dict[str, list[float]] = {role: [] for role in (*columns, *defaults)}
    lines: list[int] = []
    for block in blocks:
        lines += block.lines.tolist()
        if len(lines) > limits.MAX_CELLS:
            raise ScenarioError(f"{path}: its rows are past the limit of {limits.MAX_CELLS} cells")
        _refuse_totals(block)
        for role, values in found.items():
            values += _values(block, role, columns.get(role), defaults.get(role)).tolist()
    if "latitude" in found:
        x_m, y_m = _on_a_plane(np.radians(found["latitude"]), np.radians(found["longitude"]))
    else:
        x_m, y_m = np.array(found["x"]), np.array(found["y"])
    azimuths_deg = [azimuth % 360 for azimuth in found["azimuth"]]
    rows = x_m.tolist(), y_m.tolist(), azimuths_deg, found["height"], found["tilt"]
    sectors = list(map(SectorSite, *rows))
    _check_places(table, lines, sectors)
    for doubt in remarks.doubts:
        warnings.warn(doubt, ScenarioWarning, stacklevel=2)
    return sectors


def _columns(table: Table) -> dict[str, int]:
    """The position of each quantity. Latitude and longitude come before metres."""
    names = [set(words(name)) for name in table.names or ()]
    named = {
        role: [column for column, name in enumerate(names) if name & spellings]
        for role, spellings in _NAMES.items()
    }
    for role in ("x", "y"):  # as in "azimuth from north"
        taken = {*named["azimuth"], *named["latitude"], *named["longitude"]}
        named[role] = [column for column in named[role] if column not in taken]
    place = ("latitude", "longitude") if named["latitude"] and named["longitude"] else ("x", "y")
    has = f"its columns are {listed(table.names, 20)}" if table.names else "it has no header"
    if not all(named[role] for role in place):
        raise ScenarioError(f"{table.path}: needs the columns x_m and y_m, or lat and lon; {has}")
    if not named["azimuth"]:
        raise ScenarioError(
            f"{table.path}: needs a column azimuth_deg, clockwise from north, and so a row for "
            f"each sector; {has}"
        )
    columns = {}
    for role in (role for role in (*place, "azimuth", "height", "tilt") if named[role]):
        columns[role], *others = named[role]
        if others:
            raise ScenarioError(
                f"{table.path}: {listed(map(table.name, named[role]))} may each be the {role}; "
                "keep one, and rename or delete the others"
            )
        unit, wrong = ("metres", _DEGREES) if role in _LENGTHS else ("degrees", _METRES)
        if names[columns[role]] & (wrong | _OTHER_UNITS):
            raise ScenarioError(f"{table.path}: {table.label(columns[role])} must be in {unit}")
    return columns


def _refuse_totals(block: Block) -> None:
    """A spreadsheet's sum or mean of the rows could pass for a sector."""
    for column in range(block.table.width):
        for row, cell in enumerate(block.texts(column)):
            if words(cell) in (["total"], ["sum"], ["average"], ["mean"]):
                raise block.refusal(row, column, "marks no sector; delete its row, or rename it")


def _values(block: Block, role: str, column: int | None, default: float | None) -> Floats:
    values = np.full(len(block.lines), default or 0.0, np.float64)
    if column is None:
        return values
    given = np.array([default is None or not is_missing(cell) for cell in block.texts(column)])
    block, (lowest, highest) = block.keep(given), _RANGES[role]
    values[given] = read = block.finite(column) if given.any() else np.zeros(0)
    if (outside := (read < lowest) | (read > highest)).any():
        unit = "m" if role in _LENGTHS else "degrees"
        cause = f"is no {role}, which lies from {lowest:g} to {highest:g} {unit}"
        raise block.refusal(int(outside.argmax()), column, cause)
    return values


def _on_a_plane(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north of the middle, by the azimuthal equidistant projection.

    The sphere's arcs are scaled by WGS 84's two radii of curvature there.
    """
    longitude = np.angle(np.exp(1j * (longitude - longitude.min())))  # across 180° too
    east, middle = longitude - (longitude.min() + longitude.max()) / 2, np.ptp(latitude) / 2
    middle += latitude.min()
    x = np.cos(latitude) * np.sin(east)
    y = np.cos(middle) * np.sin(latitude) - np.sin(middle) * np.cos(latitude) * np.cos(east)
    up = np.sin(middle) * np.sin(latitude) + np.cos(middle) * np.cos(latitude) * np.cos(east)
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radius_m = _EQUATOR_M / np.sqrt(flattening) / np.sinc(np.arctan2(np.hypot(x, y), up) / np.pi)
    return radius_m * x, radius_m * y * (1 - _ECCENTRICITY_SQUARED) / flattening


def _check_places(table: Table, lines: list[int], sectors: list[SectorSite]) -> None:
    line_of: dict[tuple[float, ...], int] = {}
    for line, sector in zip(lines, sectors, strict=True):
        if (first := line_of.setdefault(sector[:3], line)) != line:
            raise ScenarioError(
                f"{table.path}, {table.row_word} {line}: has the place and the azimuth of "
                f"{table.row_word} {first}; all cells share one carrier, so keep one row for each "
                "sector"
            )
    places = np.array([sector.place for sector in sectors])
    apart_m = np.abs(places[:, None] - places)
    if (widest_m := apart_m.max()) > _WIDEST_M:
        first, second = sorted(np.unravel_index(apart_m.argmax(), apart_m.shape))
        raise ScenarioError(
            f"{table.path}: the sectors of {table.row_word}s {lines[first]} and {lines[second]} "
            f"are {widest_m / 1e3:,.0f} km apart, past the limit of {_WIDEST_M / 1e3:g} km; "
            "correct a wrong place, or keep one region"
        )
    if 0 < widest_m < _CLOSEST_SITES_M:
        raise ScenarioError(
            f"{table.path}: all sites lie within {widest_m:.2g} m; give x and y in metres, or "
            "name the columns lat and lon if they hold degrees"
        )
