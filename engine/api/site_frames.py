"""A site list as a GeoDataFrame with Edgesite's own columns, and back without any guessing."""

from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame, points_from_xy

from engine.errors import InputError
from engine.geo.site_access import in_area
from engine.geo.sites import Site, same_sites
from engine.scenario.scenario import ScenarioData

COLUMNS = ("name", "cost", "max_servers", "places", "status", "refuge")
FRAME_NAME = "the frame of sites"


def site_frame(sites: tuple[Site, ...]) -> GeoDataFrame:
    rows = [dict(site.attributes) | {name: getattr(site, name) for name in COLUMNS} for site in sites]
    headers = [name for name in dict.fromkeys([*COLUMNS, *chain.from_iterable(rows)]) if name != "geometry"]
    points = points_from_xy([site.lon for site in sites], [site.lat for site in sites])
    return GeoDataFrame(rows, columns=headers, geometry=points, crs="EPSG:4326").astype({"places": float})


def typed_sites(frame: Any, scenario: ScenarioData, notes: list[str]) -> tuple[Site, ...] | None:
    """The frame's sites as they are, with an empty `places` for no limit. None if it has to be read like a file."""
    if not _is_typed(frame):
        return None
    points = frame.geometry.to_crs("EPSG:4326").get_coordinates().to_numpy()
    rows = frame.drop(columns=frame.active_geometry_name).to_dict("records")
    try:
        sites = [_site(row, lon, lat) for row, (lon, lat) in zip(rows, points.tolist(), strict=True)]
    except InputError:
        return None
    old, kept = scenario.inputs.sites, in_area(scenario.streets, points) | in_area(scenario.streets, points[:, ::-1])
    newly_unlimited = np.array([site.places is None for site in sites])
    for before, after in same_sites(old, sites).items():
        sites[after], kept[after] = _as_before(old[before], sites[after]), True
        newly_unlimited[after] &= old[before].places is not None
    if not kept.any():
        return None
    if not kept.all():
        notes.append(f"sites: set aside as outside the town: {np.sum(~kept):,} of its {len(sites):,} rows.")
    for field in ("cost", "max_servers"):
        if field in frame and (blank := frame[field].isna().sum()):
            notes.append(f"sites: {field} is empty in {blank:,} of its {len(sites):,} rows, so it is assumed there.")
    if "places" in frame and frame["places"].notna().any() and (blank := np.sum(newly_unlimited & kept)):
        notes.append(f"sites: places is empty in {blank:,} of its {len(sites):,} rows, which means no limit there.")
    return tuple(site for site, keep in zip(sites, kept, strict=True) if keep)


def _is_typed(frame: Any) -> bool:
    """Named points in a known system, with all of our columns or with no others."""
    if not isinstance(frame, GeoDataFrame) or frame.active_geometry_name is None or frame.crs is None:
        return False
    headers = set(frame.columns) - {frame.active_geometry_name}
    ours = "name" in headers and (headers >= set(COLUMNS) or headers <= set(COLUMNS)) and frame.columns.is_unique
    return bool(ours and len(frame) and ((frame.geom_type == "Point") & ~frame.is_empty).all())


def _site(row: dict[Any, Any], lon: float, lat: float) -> Site:
    filled = {header: cell for header, cell in row.items() if not (pd.api.types.is_scalar(cell) and pd.isna(cell))}
    fields = {"places": None} if "places" in row else {}
    fields |= {header: cell for header, cell in filled.items() if header in COLUMNS}
    attributes = [(str(header), str(cell)) for header, cell in filled.items() if header not in COLUMNS]
    columns = [(field, field) for field in COLUMNS if field in Site.OPTIONAL and field in row]
    return Site(**fields, lon=lon, lat=lat, attributes=attributes, file=FRAME_NAME, columns=columns)


def _as_before(old: Site, new: Site) -> Site:
    """A cell that comes back unchanged states nothing: a derived value stays derived, and a made-up site made up."""
    if old.name != new.name or not new.unstated <= old.unstated:
        return new.replace(generated=old.generated and old.name == new.name, grounds=old.grounds)
    compared = [field for field in (*COLUMNS, "lat", "lon", "attributes") if field not in new.unstated]
    return old.replace(
        **{field: getattr(new, field) for field in compared if getattr(new, field) != getattr(old, field)}
    )
