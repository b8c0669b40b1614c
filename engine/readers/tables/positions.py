"""Finding a table's coordinates and reading them as longitude and latitude."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyproj

from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.site_access import in_area
from engine.geo.streets import Streets
from engine.readers.context import ReadContext, UnknownSystem, with_warnings
from engine.readers.tables.headers import Vocabulary, key
from engine.readers.tables.numbers import NumberReader, degrees, is_blank, plain
from engine.readers.tables.table import BadRows, Table, listed
from engine.readers.vector.crs import parse_crs, reproject

LAT = Vocabulary(
    "lat latitude latitud latitudine breitengrad breite geogr_breite breedtegraad breddegrad enlem szerokość "
    "szerokość_geograficzna zeměpisná_šířka широта πλάτος 緯度 北緯 纬度 위도 خط_العرض lintang vĩ_độ",
    loose="lat latitude latitud latitudine breitengrad широта 緯度 纬度 위도",
    never="lon lng long longitude longitud 経度 经度 經度 경도",
)
LON = Vocabulary(
    "lon longitude lng long longitud longitudine längengrad laengengrad länge laenge geogr_länge lengtegraad "
    "lengdegrad boylam długość długość_geograficzna zeměpisná_délka долгота довгота μήκος 経度 東経 经度 經度 경도 "
    "خط_الطول bujur kinh_độ",
    loose="lon lng long longitude longitud longitudine längengrad долгота 経度 经度 經度 경도",
    never="lat latitude latitud name term 緯度 纬度 위도",
)
X = Vocabulary(
    "x easting east xcoord xcoordinate coordx rechtswert ostwert este x座標 x坐标", loose="x easting", never="y"
)
Y = Vocabulary(
    "y northing north ycoord ycoordinate coordy hochwert nordwert norte y座標 y坐标", loose="y northing", never="x"
)
POSITION = Vocabulary(
    "position latlon latlng latlong latitude_longitude lonlat lnglat longlat longitude_latitude coordinates coords "
    "geo_point_2d geopoint geolocation location gps point wkt geometry the_geom geom xy coordonnées coordenadas "
    "coordinate koordinaten координаты 緯度経度 座標 位置 坐标 经纬度 좌표",
    loose="coordinates coordonnées coordenadas koordinaten gps wkt",
)
_MIN_GRID_REFERENCE = 1000
_MAX_OUT_OF_RANGE_SHARE = 0.8
_MAX_DIGITS = 18
_POINT = re.compile(r"(?:MULTI)?POINT ?(?:Z|M|ZM)? ?\(+ ?([^\s,]+) ([^\s,]+?)(?: [^\s,]+?){0,2} ?\)+", re.IGNORECASE)


class PositionColumns(NamedTuple):
    """The headers of latitude and longitude, or else of one column that holds `both`."""

    lat: str | None = None
    lon: str | None = None
    both: str | None = None


def find_position(table: Table) -> PositionColumns:
    """A table with shapes has none."""
    if table.shapes is not None:
        return PositionColumns()
    headers = [header for header in table.headers if table.filled(header, 1)]

    def mostly_pairs(header: str, *, fractions: bool) -> bool:
        cells = table.filled(header, 50)
        pairs = [pair for cell in cells if (pair := _pair(cell))]
        if fractions:
            pairs = [pair for pair in pairs if all(re.search(r"[.,]\d\d|°", part) for part in pair[:2])]
        return len(pairs) > len(cells) / 2

    lat, lon = next(LAT.matches(headers), None), next(LON.matches(headers), None)
    if lat and lon:
        return PositionColumns(lat, lon)
    if both := next((h for h in POSITION.matches(headers) if mostly_pairs(h, fractions=False)), None):
        return PositionColumns(both=both)
    lat, lon = lat or next(Y.matches(headers), None), lon or next(X.matches(headers), None)
    if not (lat and lon) and (both := next((h for h in headers if mostly_pairs(h, fractions=True)), None)):
        return PositionColumns(both=both)
    return PositionColumns(lat, lon)


def known_positions(row: Sequence[str]) -> int:
    """How many of a position's two parts this row has headers for."""
    north, east, both = (
        any(names.rank(cell) for cell in row for names in group) for group in ((LAT, Y), (LON, X), (POSITION,))
    )
    return max(north + east, both)


def read_positions(
    bad: BadRows, position: PositionColumns, readers: Mapping[str, NumberReader], context: ReadContext
) -> Floats:
    """A (longitude, latitude) for each row of `bad.table`, or NaN for those that are added to `bad`.

    Where the headers do not say which coordinate comes first, the streets do. Where they do, either may be up to 180,
    so that a swapped pair can be flagged later.
    """
    table, (lat, lon, both), streets = bad.table, position, context.streets
    headers, cells = _cells(bad, position)
    system = parse_crs(context.crs) if context.crs else None
    points = np.array([[degrees(cell) for cell in pair] for pair in cells], dtype=np.float64)
    # The CRS may have been given for another file, so values that look like degrees ignore it unless headed X and Y.
    given = np.array([not is_blank(x) for x, _ in cells])
    looks_like_degrees = (np.abs(points) <= 180).all(axis=1).sum() >= given.sum() / 2
    if system and system.is_projected and looks_like_degrees and not (X.rank(headers[0]) and Y.rank(headers[1])):
        system = None
    projected = bool(system and system.is_projected)
    for row, axis in np.argwhere(np.isnan(points) | projected).tolist():
        points[row, axis] = np.nan
        with bad.skipping(row, headers[axis]):
            if is_blank(cells[row][axis]):
                raise InputError("gives no position.")
            points[row, axis] = readers[headers[axis]].number(cells[row][axis])
    for row in np.flatnonzero((points == 0).all(axis=1)).tolist():
        bad.add(row, headers[0], "gives no position.")
        points[row] = np.nan

    if projected and both and not (lat and lon) and not re.match("lat|y|north", key(both)):
        # Grid references are written with X first, unlike "latitude, longitude".
        y_first = np.array([not (_x_first(both) or _POINT.fullmatch(plain(cell))) for cell in table.column(both)])
        points[y_first] = points[y_first, ::-1]
    converted = reproject(points, system)
    named = not projected and lat and lon and LAT.rank(lat) and LON.rank(lon)
    if streets and not named and not in_area(streets, converted).any():
        other = reproject(points[:, ::-1], system)
        if in_area(streets, other).any():
            converted = other
            context.warn("its two coordinates look swapped: they fit the streets the other way round, and are read so.")
    if not system:
        _check_degrees(table, headers, points, streets)
    return _within_range(bad, headers, converted, system)


def _cells(bad: BadRows, position: PositionColumns) -> tuple[tuple[str, str], list[tuple[str, str]]]:
    """The headers of the longitude and the latitude, and each row's text for them."""
    table, (lat, lon, both) = bad.table, position
    if lat and lat == lon:
        raise InputError(f"the column {lat!r:.60} cannot be both the latitude and the longitude.")
    if lat and lon:
        return (lon, lat), list(zip(table.column(lon), table.column(lat), strict=True))
    if both:
        return (both, both), [_parts(bad, row, both, cell) for row, cell in enumerate(table.column(both))]
    missing = "longitude" if lat else "latitude" if lon else "latitude and longitude"
    cause = f"no column gives the {missing}; the columns are {listed(table.headers)}."
    raise InputError(with_warnings(cause, table.notes))


def _check_degrees(table: Table, headers: tuple[str, str], points: Floats, streets: Streets | None) -> None:
    """Refuse a table whose positions are nearly all too large for degrees, with the likely cause."""
    read = np.isfinite(points).all(axis=1)
    large = np.asarray(read & (np.abs(points) > 180).any(axis=1))
    if large.sum() <= _MAX_OUT_OF_RANGE_SHARE * read.sum():
        return
    row, axis = np.argwhere(large[:, None] & (np.abs(points) > 180))[0].tolist()
    where = table.describe_cell(row, headers[axis])
    if streets and in_area(streets, _with_decimal_points_restored(points[large], streets)).any():
        raise InputError(
            f"{where} is not in degrees: its decimal point looks lost, or turned into thousands separators, as a "
            "spreadsheet in another language does. Take the file again from its source, without saving it there."
        )
    if np.abs(points[large]).max() > _MIN_GRID_REFERENCE:
        message = f"{where} is not in degrees, and the file does not state its coordinate system."
        raise UnknownSystem(message, points[large])


def _with_decimal_points_restored(points: Floats, streets: Streets) -> Floats:
    """Each coordinate divided by the power of ten that brings it nearest to the town's."""
    shifted = points[:, :, None] / 10.0 ** np.arange(_MAX_DIGITS)
    nearest = np.abs(shifted - streets.nodes.mean(axis=0)[:, None]).argmin(axis=2, keepdims=True)
    return np.take_along_axis(shifted, nearest, axis=2)[:, :, 0]


def _within_range(bad: BadRows, headers: tuple[str, str], points: Floats, system: pyproj.CRS | None) -> Floats:
    outside = ~(np.abs(points) <= 180)
    outside[:, 1] |= (np.abs(points) > 90).all(axis=1)
    for row, axis in np.argwhere(outside).tolist():
        if system:
            bad.add(row, headers[axis], f"lies outside the coordinate system {system.name!r:.60}.")
        else:
            kind = ("longitude", "latitude")[axis]
            bad.add(row, headers[axis], f"is out of range for a {kind}; its decimal point may be lost.")
    bad.refuse_if_none_left()
    return np.where(outside.any(axis=1, keepdims=True), np.nan, points)


def _x_first(header: str) -> bool:
    return bool(re.search(r"(lon|lng).*lat|^xy|経度.*緯度", key(header)))


def _parts(bad: BadRows, row: int, header: str, cell: str) -> tuple[str, str]:
    """The longitude and the latitude in one cell."""
    if is_blank(cell):
        return "", ""
    if not (pair := _pair(cell)):
        bad.add(row, header, "is not a position such as '48.85, 2.35' or 'POINT (2.35 48.85)'.")
        return "", ""
    first, second, x_first = pair
    return (first, second) if x_first or _x_first(header) else (second, first)


def _pair(cell: str) -> tuple[str, str, bool] | None:
    """Two coordinates, and whether the cell itself says that the first is the longitude."""
    text = plain(cell)
    if point := _POINT.fullmatch(text):
        return point[1], point[2], True
    text = text.strip("()[] ")
    for separator in (r" ?[;/|] ?", ", ", " ?,", r"(?<=[NSEW]) ", " "):
        parts = re.split(separator, text)
        if len(parts) == 2 and all(degrees(part) is not None for part in parts):
            return parts[0], parts[1], bool(re.search("^[EW]|[EW]$", parts[0]))
    return None
