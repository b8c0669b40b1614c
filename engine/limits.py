"""Sizes beyond which input is refused before memory is spent on it."""

from engine.errors import InputError

NODES = 1_000_000
EDGES = 3_000_000
CANDIDATES = 10_000
EVENTS = 20
NODES_TIMES_CANDIDATES = 500_000_000
ASSIGNED_PAIRS = 80_000_000  # of a piece of street and an open site in its reach: about 8 GB
SERVERS_PER_SITE = 1_000
STREET_POINTS = 15_000_000  # keeps a saved scenario within FILE_BYTES
FILE_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
NESTING = 32
TABLE_ROWS = 1_000_000
RASTER_CELLS = 50_000_000
DOWNLOAD_KM2 = 2_500
LARGEST_NUMBER = 1e15


def check(what: str, value: float, limit: float) -> None:
    """Refuse `value` when it is over `limit`. `what` names the quantity, as in "Number of nodes"."""
    if value > limit:
        raise InputError(f"{what} is {value:,.0f}; the limit is {limit:,.0f}.")
