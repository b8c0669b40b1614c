"""The bare problem, without geography, and its JSON form."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy.sparse import csr_array

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.model.distances import DistanceTable, distance_table, farthest_distances
from engine.model.districts import EdgeDistricts
from engine.model.edge_parts import EdgeParts
from engine.model.shortest_paths import Graph
from engine.validation import Amount, Positive, Share, Status, Value, Whole, check_format, explain

FORMAT, VERSION = "edgesite-instance", 2
# Version 2 adds `reverse_length`. An instance without it is written as version 1, which earlier releases read.
VERSION_WITHOUT_REVERSE_LENGTH = 1
Four = tuple[Amount, Amount, Amount, Amount]
_ARRAYS = {
    "float64": ("x", "y", "length", "demand", "site_cost", "max_served"),
    "int64": ("u", "v", "site_node", "max_servers"),
    "bool": ("oneway",),
}


class Service(Value):
    """What all sites share. Rates are per hour and times in hours."""

    rate: Positive
    server_cost: Amount
    alpha: Annotated[float, Field(ge=1e-6, le=1, strict=True)]
    max_wait: Positive


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A network with demand along its edges, candidate sites and a service. Build one with `from_dict`.

    `length` is from u to v, and also from v to u unless there is a `reverse_length`. Under `assigned`, the people on
    the `serve_first` parts of edges get places before anyone else. `districts` serve only `min_district_share`. The
    arrays are read-only, since distances and scores are cached by them.
    """

    x: Floats
    y: Floats
    u: Ints
    v: Ints
    length: Floats
    demand: Floats
    oneway: Flags
    site_node: Ints
    site_cost: Floats
    max_servers: Ints
    max_served: Floats
    site_names: tuple[str, ...]
    status: tuple[Status, ...]
    service: Service
    scale: Four | None = None
    cut_off_trip: float | None = None
    serve_first: EdgeParts | None = None
    reverse_length: Floats | None = None
    districts: EdgeDistricts | None = None

    def __post_init__(self) -> None:
        check_size(len(self.x), len(self.u), len(self.site_node))
        for kind, names in _ARRAYS.items():
            for name in names:
                object.__setattr__(self, name, _frozen(getattr(self, name), kind))
        if self.reverse_length is not None:
            object.__setattr__(self, "reverse_length", _frozen(self.reverse_length, "float64"))
        if self.districts and (self.districts.start == 0).sum() != len(self.u):
            raise InputError("districts: there should be shares for each edge.")

    def __repr__(self) -> str:
        return f"<Instance: {len(self.x):,} nodes, {len(self.u):,} edges, {len(self.site_node):,} candidate sites>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Built afresh, because pickling makes arrays writable again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def length_to_u(self) -> Floats:
        """Each edge's length from v to u. That of a one-way edge, which nobody travels, is its `length`."""
        return self.length if self.reverse_length is None else np.where(self.oneway, self.length, self.reverse_length)

    @cached_property
    def mean_length(self) -> Floats:
        """The mean of each edge's lengths in the two directions."""
        return self.length if self.reverse_length is None else (self.length + self.length_to_u) / 2

    @cached_property
    def through_v_only(self) -> Flags:
        """Whether all of an edge's people leave through v, since it is one-way or has no length."""
        return np.asarray(self.oneway | (self.mean_length == 0))

    @cached_property
    def graph(self) -> Graph:
        return Graph(len(self.x), self.u, self.v, self.length, self.length_to_u, self.oneway, self.site_node)

    @property
    def distances(self) -> DistanceTable:
        """Looked up each time: an instance that held its table would defeat the cap on their memory."""
        return distance_table(self.graph)

    def distances_within(self, max_trip: float | None) -> DistanceTable:
        """A table that is right at least up to `max_trip`."""
        return distance_table(self.graph, max_trip)

    @cached_property
    def farthest(self) -> Floats:
        """Each node's distance to the farthest site that it can reach, infinite if none."""
        farthest = farthest_distances(self.graph)
        return np.where(farthest < 0, np.inf, farthest)

    @cached_property
    def longest_trip(self) -> float:
        """No trip to a site is longer."""
        longest_edge = max(self.length.max(), self.length_to_u.max())
        return float(self.farthest[np.isfinite(self.farthest)].max() + longest_edge)

    @property
    def cut_off_charge(self) -> float:
        """The trip that Z1 charges a person who is out of reach."""
        return self.longest_trip if self.cut_off_trip is None else self.cut_off_trip

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Read the instance format. Raises InputError, naming the field, if anything is amiss."""
        check_format(data, FORMAT, VERSION)
        try:
            file = _File.model_validate(data)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        edges, sites, count = file.edges, file.sites, len(file.sites.node)
        _check_tables(file)
        served = [np.inf if most is None else most for most in sites.max_served or [None] * count]
        return cls(
            x=np.array(file.nodes.x, float),
            y=np.array(file.nodes.y, float),
            u=np.array(edges.u, np.int64),
            v=np.array(edges.v, np.int64),
            length=np.array(edges.length, float),
            demand=np.array(edges.demand, float),
            oneway=np.array(edges.oneway or [False] * len(edges.u), bool),
            site_node=np.array(sites.node, np.int64),
            site_cost=np.array(sites.cost, float),
            max_servers=np.array(sites.max_servers, np.int64),
            max_served=np.array(served, float),
            site_names=tuple(sites.name or (f"Site {number + 1}" for number in range(count))),
            status=tuple(sites.status or ["candidate"] * count),
            service=file.service,
            scale=file.scale,
            cut_off_trip=file.cut_off_trip,
            serve_first=_parts(file.serve_first) if file.serve_first else None,
            reverse_length=None if edges.reverse_length is None else np.array(edges.reverse_length, float),
            districts=_districts(file.districts, len(edges.u)) if file.districts else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """The instance format, ready for `json.dump`."""
        edges = {name: getattr(self, name).tolist() for name in ("u", "v", "length", "demand", "oneway")}
        if self.reverse_length is not None:
            edges["reverse_length"] = self.reverse_length.tolist()
        sites = {
            "node": self.site_node.tolist(),
            "cost": self.site_cost.tolist(),
            "max_servers": self.max_servers.tolist(),
            "name": list(self.site_names),
            "status": list(self.status),
        }
        if np.isfinite(self.max_served).any():
            sites["max_served"] = [most if np.isfinite(most) else None for most in self.max_served.tolist()]
        optional: dict[str, Any] = {"scale": self.scale and list(self.scale), "cut_off_trip": self.cut_off_trip}
        if self.serve_first:
            optional["serve_first"] = {name: getattr(self.serve_first, name).tolist() for name in _Parts.model_fields}
        if self.districts:
            optional["districts"] = _districts_table(self.districts)
        return {
            "format": FORMAT,
            "version": VERSION_WITHOUT_REVERSE_LENGTH if self.reverse_length is None else VERSION,
            "nodes": {"x": self.x.tolist(), "y": self.y.tolist()},
            "edges": edges,
            "sites": sites,
            "service": self.service.model_dump(),
        } | {name: value for name, value in optional.items() if value is not None}


def _frozen(values: Any, kind: str) -> Any:
    """A read-only array that nobody else can write to either."""
    array = np.asarray(values)
    if array.flags.writeable or not array.flags.owndata or array.dtype != kind:
        array = np.array(array, kind, order="C")
        array.flags.writeable = False
    return array


def check_size(nodes: int, edges: int, candidates: int) -> None:
    limits.check("The number of nodes", nodes, limits.NODES)
    limits.check("The number of edges", edges, limits.EDGES)
    limits.check("The number of candidate sites", candidates, limits.CANDIDATES)


_Node = Annotated[Whole, Field(ge=0, lt=limits.NODES)]
_Divisor = Annotated[float, Field(ge=0, strict=True)]


class _Nodes(Value):
    x: Annotated[list[float], Field(min_length=1, max_length=limits.NODES, fail_fast=True)]
    y: Annotated[list[float], Field(fail_fast=True)]


class _Edges(Value):
    u: Annotated[list[_Node], Field(min_length=1, max_length=limits.EDGES, fail_fast=True)]
    v: Annotated[list[_Node], Field(fail_fast=True)]
    length: Annotated[list[Amount], Field(fail_fast=True)]
    demand: Annotated[list[Amount], Field(fail_fast=True)]
    oneway: Annotated[list[bool], Field(fail_fast=True)] | None = None
    reverse_length: Annotated[list[Amount], Field(fail_fast=True)] | None = None


class _Sites(Value):
    node: Annotated[list[_Node], Field(min_length=1, max_length=limits.CANDIDATES)]
    cost: list[Amount]
    max_servers: list[Annotated[Whole, Field(ge=1, le=limits.SERVERS_PER_SITE)]]
    name: list[str] | None = None
    status: list[Status] | None = None
    max_served: list[Amount | None] | None = None


class _Parts(Value):
    edge: Annotated[list[Annotated[Whole, Field(ge=0, lt=limits.EDGES)]], Field(fail_fast=True)]
    start: Annotated[list[Share], Field(fail_fast=True)]
    end: Annotated[list[Share], Field(fail_fast=True)]


class _Districts(Value):
    name: Annotated[list[str], Field(min_length=1, fail_fast=True)]
    edge: Annotated[list[Annotated[Whole, Field(ge=0)]], Field(fail_fast=True)]
    district: Annotated[list[Annotated[Whole, Field(ge=0)]], Field(fail_fast=True)]
    share: Annotated[list[Annotated[float, Field(ge=0)]], Field(fail_fast=True)]
    start: Annotated[list[Share], Field(fail_fast=True)] | None = None


class _File(BaseModel):
    """Notes beside the known top-level fields are let through; a misspelt column inside a table is not."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["edgesite-instance"]
    nodes: _Nodes
    edges: _Edges
    sites: _Sites
    service: Service
    scale: tuple[_Divisor, _Divisor, _Divisor, _Divisor] | None = None
    cut_off_trip: _Divisor | None = None
    serve_first: _Parts | None = None
    districts: _Districts | None = None


def _districts(table: _Districts, edges: int) -> EdgeDistricts:
    entries = len(table.share)
    start = [0.0] * entries if table.start is None else table.start
    for name, column in (("edge", table.edge), ("district", table.district), ("start", start)):
        if len(column) != entries:
            raise InputError(f"districts.{name} has {len(column):,} entries, but districts.share has {entries:,}.")
    for name, column, count in (("edge", table.edge, edges), ("district", table.district, len(table.name))):
        if (worst := max(column, default=0)) >= count:
            raise InputError(f"districts.{name} has {worst}, but {name}s are numbered 0 to {count - 1}.")
    marks = np.column_stack([np.append(table.edge, np.arange(edges)), np.append(start, np.zeros(edges))])
    rows, row = np.unique(marks, axis=0, return_inverse=True)
    shares = csr_array((table.share, (row.ravel()[:entries], table.district)), shape=(len(rows), len(table.name)))
    return EdgeDistricts(tuple(table.name), shares, *rows.T)


def _districts_table(districts: EdgeDistricts) -> dict[str, Any]:
    """A part of an edge that lies in no district is kept by a share of 0."""
    shares, outside = districts.shares.tocoo(), np.flatnonzero(np.diff(districts.shares.indptr) == 0)
    row, zeros = np.append(shares.row, outside), np.zeros(len(outside), np.int64)
    columns = {
        "edge": districts.edge[row],
        "start": districts.start[row],
        "district": np.append(shares.col, zeros),
        "share": np.append(shares.data, zeros),
    }
    return {"name": list(districts.names)} | {name: column.tolist() for name, column in columns.items()}


def _parts(table: _Parts) -> EdgeParts:
    start, end = np.array(table.start, float), np.array(table.end, float)
    if len(backwards := np.flatnonzero(end < start)):
        raise InputError(f"serve_first.end[{backwards[0]}] is less than its start.")
    return EdgeParts.merged(np.array(table.edge, np.int64), start, end)


def _check_tables(file: _File) -> None:
    for table in ("nodes", "edges", "sites", "serve_first"):
        if getattr(file, table) is None:
            continue
        (first, rows), *others = getattr(file, table)
        for name, column in others:
            if column is not None and len(column) != len(rows):
                raise InputError(f"{table}.{name} has {len(column):,} entries, but {table}.{first} has {len(rows):,}.")
    count = len(file.nodes.x)
    for name, column in (("edges.u", file.edges.u), ("edges.v", file.edges.v), ("sites.node", file.sites.node)):
        if (worst := max(column)) >= count:
            raise InputError(f"{name}[{column.index(worst)}] is {worst}, but nodes are numbered 0 to {count - 1}.")
    if file.serve_first and (worst := max(file.serve_first.edge, default=0)) >= len(file.edges.u):
        raise InputError(f"serve_first.edge has {worst}, but edges are numbered 0 to {len(file.edges.u) - 1}.")
