"""Parsing coordinate systems from untrusted text, which must not make PROJ open a file."""

import re

import numpy as np
import pyproj

from engine.arrays import Flags, Floats
from engine.errors import InputError

_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(?:(EPSG|ESRI|OGC|IGNF)(?:[:/][\d.]*(?=[:/]))?[:/\s]*)?(\w{1,20})",
    re.IGNORECASE | re.ASCII,
)
# A compound system by its codes, as in "EPSG:6318+5703" and OGC's two forms. The first is the horizontal one.
_COMPOUND_CODES = re.compile(
    r"([\w:]+) ?\+ ?[\w:]+|urn:ogc:def:crs,crs:([\w:.]+),.+|https?://www\.opengis\.net/def/crs-compound\?1=([^&]+)&.+",
    re.IGNORECASE,
)
_COMPOUND_WKT = re.compile(r'(COMPD_CS|COMPOUNDCRS)\s*\[\s*"[^"]*"\s*,\s*', re.IGNORECASE)
_ESRI_CODES = range(37_000, 200_000)
_DEFINITION = re.compile(r"\+proj=|(PROJ|GEOG|GEOD|COMPD_|COMPOUND|BOUND)CR?S\s*\[", re.IGNORECASE)
# Each of these makes PROJ open a file or an address. The "@null" grid of Web Mercator is built in.
_FILE_REFERENCE = re.compile(
    r"PARAMETERFILE|GEOIDMODEL|PROJ4_GRIDS|(METHOD|PROJECTION)\s*[\[(]\s*[\"“]PROJ"
    r"|(grids|init|file|model)[\s;]*=(?!@null[\s\"])",
    re.IGNORECASE,
)


def parse_crs(text: str) -> pyproj.CRS:
    """A code such as "2263" or "EPSG:2263", or a WKT or PROJ definition that needs no grid or other file."""
    text = _horizontal(text.strip())
    unknown = InputError(f"the coordinate system {text!r:.60} is not known; give a code such as EPSG:2263.")
    try:
        if code := _CODE.fullmatch(text):
            # Esri JSON names no authority.
            default_authority = "ESRI" if code[2].isdigit() and int(code[2]) in _ESRI_CODES else "EPSG"
            crs = pyproj.CRS.from_authority((code[1] or default_authority).upper(), code[2].upper())
        elif not _DEFINITION.match(text) or len(text) > 20_000:
            raise unknown
        else:
            refuse_references(text)
            crs = pyproj.CRS(text)
        if not (crs.is_geographic or crs.is_projected):
            raise InputError(f"the coordinate system {crs.name!r:.60} does not give positions on a map.")
        return crs.to_2d()
    except (pyproj.exceptions.ProjError, UnicodeError):
        raise unknown from None


def _horizontal(text: str) -> str:
    """The horizontal part of a compound system. Heights are never used, and their part often names a geoid grid."""
    if codes := _COMPOUND_CODES.fullmatch(text):
        return codes[1] or codes[2] or codes[3]
    if compound := _COMPOUND_WKT.match(text):
        text = text[compound.end() :]
    depth = 0
    for token in re.finditer(r'"[^"]*"|[\[\]]', text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if not depth:
            return text[: token.end()]
    return text


def refuse_references(definition: str) -> None:
    """Refuse a coordinate system that would make PROJ open a file."""
    if _FILE_REFERENCE.search(definition + " "):
        raise InputError("the coordinate system refers to a grid or another file; use an EPSG code instead.")


def on_earth(points: Floats) -> Flags:
    """Whether each (x, y) row could be a longitude and a latitude."""
    return np.asarray((np.abs(points) <= (180, 90)).all(axis=1))


def position_fault(point: Floats, system: pyproj.CRS | None) -> str:
    """Why a stored (x, y) is not on the earth."""
    position = f"({point[0]:.10g}, {point[1]:.10g})"
    if not np.isfinite(point).all():
        return f"{position} is not a position."
    if system:
        return f"{position} lies outside the coordinate system {system.name!r:.60}."
    return f"{position} is not a longitude and latitude."


def reproject(points: Floats, source: pyproj.CRS | str | None, target: pyproj.CRS | str = "EPSG:4326") -> Floats:
    """(x, y) rows in another system, by default as longitude and latitude. What it cannot hold becomes infinite."""
    if source is None or not len(points):
        return points
    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError("the coordinate system cannot be converted to longitude and latitude.") from None
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    x, y = points.T.tolist() if len(points) == 1 else points.T
    return np.column_stack(transformer.transform(x, y))
