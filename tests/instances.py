"""Tiny instances: named ones that can be worked out on paper, and seeded awkward ones."""

from dataclasses import replace

import numpy as np

from engine.model.instance import Instance
from engine.model.settings import Rules, Settings

SERVICE = {"rate": 25, "server_cost": 5000, "alpha": 0.9, "max_wait": 0.5}


def instance_data(edges, sites, *, nodes=None, scale=None, service=None, **columns):
    """`edges` are (u, v, length, demand), with True after them for one-way. `columns` go in the table of sites."""
    count = nodes or 1 + max(*sites, *(max(edge[:2]) for edge in edges))
    table = {name: [edge[at] for edge in edges] for at, name in enumerate(("u", "v", "length", "demand"))}
    return {
        "format": "edgesite-instance",
        "version": 1,
        "nodes": {"x": list(range(count)), "y": [0] * count},
        "edges": table | {"oneway": [len(edge) > 4 and edge[4] for edge in edges]},
        "sites": {"node": list(sites), "cost": [100_000] * len(sites), "max_servers": [4] * len(sites)} | columns,
        "service": SERVICE | (service or {}),
        "scale": scale,
    }


def build(edges, sites, **options):
    return Instance.from_dict(instance_data(edges, sites, **options))


def one_street(**options):
    """100 m and 12 people an hour between a school and a hall."""
    columns = {"cost": [100_000, 150_000], "max_servers": [4, 6], "name": ["School", "Hall"]}
    return build([(0, 1, 100, 12)], [0, 1], **columns | options)


def row_of_sites(count, demand=10, **options):
    """Sites 100 m apart along one road, with `demand` between each two."""
    return build([(node, node + 1, 100, demand) for node in range(count - 1)], range(count), **options)


def random_edges(random, nodes, *, connected=False):
    """Local streets with loops, parallels and zeros and, unless `connected`, one-way streets and islands.

    Lengths are multiples of 1/8, so that sums are exact and ties are real.
    """
    gaps, oneway = (0, 0) if connected else (random.choice([0, 0, 0.15]), random.choice([0, 0.1, 0.5]))
    longest, empty = random.choice([3, 800]), random.choice([0, 0.2, 0.6])
    pairs = [(node, node - random.integers(1, min(node, 6) + 1)) for node in range(1, nodes) if random.random() >= gaps]
    pairs += [(node, max(0, node - random.integers(8))) for node in random.integers(nodes, size=1 + nodes // 2)]
    return [
        (
            *map(int, random.permutation(pair)),
            0.0 if random.random() < 0.08 else float(random.integers(1, longest + 1) / 8),
            0.0 if random.random() < empty else random.uniform(0, 4),
            bool(random.random() < oneway),
        )
        for pair in pairs
    ]


def random_instance(seed, sites=None, nodes=None, *, connected=False, plain=False):
    """`plain` leaves out statuses, places and a custom scale."""
    random = np.random.default_rng([seed, 1])
    sites, nodes = sites or int(random.integers(1, 7)), nodes or int(random.integers(1, 30))
    edges = random_edges(random, nodes, connected=connected)
    if random.random() < 0.03:
        edges = [(u, v, length, 0.0, oneway) for u, v, length, _, oneway in edges]
    demand = sum(edge[3] for edge in edges) or 1.0
    servers = random.integers(1, (12 if sites <= 4 else 3 if sites <= 12 else 8) + 1, sites)
    rate = float(demand / servers.sum() * random.choice([0.5, 1.5, 3, 8]))
    service = {
        "rate": rate,
        "server_cost": float(random.choice([0, 0.1, 5, 40])),
        "alpha": float(random.choice([0.5, 0.9, 0.9, 0.98, 1])),
        "max_wait": float(random.choice([1.3, 2, 4, 12, 12, 100])) / rate,
    }
    columns = {"cost": (random.integers(0, 100, sites) * random.choice([0, 0.1, 1, 1])).tolist()}
    if not plain:
        if random.random() < 0.3:
            columns["status"] = random.choice(
                ["candidate", "required", "excluded"], sites, p=[0.7, 0.15, 0.15]
            ).tolist()
        if random.random() < 0.3:
            columns["max_served"] = [[None, 0.0, random.uniform(0, n * rate)][random.integers(3)] for n in servers]
        if random.random() < 0.2:
            columns["scale"] = (random.choice([0, 1, 1, 1, 30], 4) * [50 * demand, demand / rate, 300, demand]).tolist()
    at = random.integers(nodes, size=sites).tolist()
    return build(edges, at, nodes=nodes, service=service, max_servers=servers.tolist(), **columns)


def with_slopes(seed, instance, *, free_one_way=False):
    """The same with another length from v to u. With `free_one_way`, some edges have a length in one direction only."""
    random, count = np.random.default_rng([seed, 5]), len(instance.u)
    reverse = instance.length * random.choice([0.125, 0.5, 1, 1.5, 2, 6], count)
    if free_one_way:
        reverse = np.where(random.random(count) < 0.15, np.where(reverse > 0, 0, 0.25), reverse)
    return replace(instance, reverse_length=reverse)


def random_settings(seed, instance, *, budget=True, ideal=True):
    random, sites = np.random.default_rng([seed, 2]), len(instance.site_node)
    weights = random.choice([0, 0.1, 1, 1, 5], 4)
    rules = {}
    if random.random() < 0.4:
        low, high = sorted(random.integers(1, sites + 1, 2).tolist())
        rules = [{"min_open": low}, {"max_open": high}, {"min_open": low, "max_open": high}][random.integers(3)]
    if random.random() < 0.2:
        first, *others = random.permutation(sites).tolist()
        rules |= {"required": [first], "excluded": others[:1]}
    if random.random() < 0.4 and budget:
        most = (instance.site_cost + instance.service.server_cost * instance.max_servers).sum()
        rules["budget"] = float(np.round(most * random.uniform(0.1, 0.8)))
    scaling = "ideal" if random.random() < 0.12 and ideal else "max"
    return Settings(weights=weights.tolist() if weights.any() else (1, 1, 1, 1), rules=Rules(**rules), scaling=scaling)


def random_case(seed, sites=None, nodes=None, **options):
    instance = random_instance(seed, sites, nodes)
    return instance, random_settings(seed, instance, **options)


def random_servers(seed, instance):
    """A staffing with at least one site open, which need not be feasible."""
    random, sites = np.random.default_rng([seed, 3]), len(instance.site_node)
    is_open = random.random(sites) < random.random()
    is_open[random.integers(sites)] = True
    return is_open * random.integers(1, instance.max_servers + 1)
