"""GIS files, workbooks and streets made for the readers' tests, and ways to damage them."""

import io
import json
import socket
import struct
import tempfile
import threading
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import rasterio
from hypothesis import strategies as st

from engine.geo.streets import Streets


def frame(shapes, crs=None, **columns):
    """Shapes in degrees, converted to `crs`."""
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=4326).to_crs(crs or 4326)


def saved(suffix, **layers):
    """The bytes of a GeoPackage, GeoJSON or zipped Shapefile, as GDAL writes it."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, f"file{suffix}")
        for name, layer in layers.items():
            layer.to_file(path.with_name(f"{name}.shp") if suffix == ".zip" else path, layer=name)
        if suffix == ".zip":
            return zipped({part.name: part.read_bytes() for part in sorted(Path(folder).iterdir())})
        return path.read_bytes()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def geojson(*geometries, **members):
    features = [{"type": "Feature", "properties": {}, "geometry": geometry} for geometry in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def open_document(rows, prolog=""):
    """An .ods workbook of one sheet. A row is a list of values, or its own XML."""

    def cell(value):
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = "".join(
        row if isinstance(row, str) else f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    content = (
        f'{prolog}<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="List">'
        f"{body}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def old_workbook(rows, link=None):
    """An .xls workbook of one sheet: BIFF8 records as the one stream of a compound file. `link` names another book."""

    def record(kind, body):
        return struct.pack("<HH", kind, len(body)) + body

    def text(words, length):
        return struct.pack(f"<{length}B", len(words), 1) + words.encode("utf-16-le")

    def start(kind):
        return record(0x809, struct.pack("<4H2I", 0x600, kind, 0, 0, 0, 0))

    def book(sheet_at):
        other = record(0x1AE, struct.pack("<H", 0) + text(link, "H")) if link else b""
        return start(5) + record(0x85, struct.pack("<IH", sheet_at, 0) + text("List", "B")) + other + record(10, b"")

    cells = [
        record(0x204, struct.pack("<3H", row, column, 0) + text(value, "H"))
        if isinstance(value, str)
        else record(0x203, struct.pack("<3Hd", row, column, 0, value))
        for row, values in enumerate(rows)
        for column, value in enumerate(values)
    ]
    stream = (book(len(book(0))) + start(16) + b"".join(cells) + record(10, b"")).ljust(4096, b"\0")

    def entry(name, kind, child, first, size):
        named = name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<H", 2 * len(name) + 2)
        return named + struct.pack("<BB3i36xiQ", kind, 1, -1, -1, child, first, size)

    sizes = struct.pack("<16x5H6x9i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0)
    header = (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + sizes + struct.pack("<i", 0)).ljust(512, b"\xff")
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2).ljust(512, b"\xff")
    directory = (entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)).ljust(512, b"\0")
    return header + chain + directory + stream


def geodatabase(**layers):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "town.gdb")
        for name, layer in layers.items():
            layer.to_file(path, layer=name, driver="OpenFileGDB")
        return zipped({f"town.gdb/{part.name}": part.read_bytes() for part in sorted(path.iterdir())})


def geotiff(cells, transform, crs="EPSG:4326", overview_file=None, unit=None, description=None, **profile):
    bands = np.asarray(cells, dtype=np.float32).reshape(-1, *np.shape(cells)[-2:])
    count, height, width = bands.shape
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as file:
        with file.open("GTiff", width, height, count, crs, transform, "float32", **profile) as raster:
            raster.write(bands)
            if unit:
                raster.units = (unit,)
            if description:
                raster.descriptions = (description,)
            if overview_file:
                raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=overview_file)
        return file.read()


def streets_along(*lines, motorways=()):
    count = len(lines)
    return Streets(
        u=np.arange(count) * 2,
        v=np.arange(count) * 2 + 1,
        length=np.ones(count),
        oneway=np.zeros(count, bool),
        motorway=np.isin(np.arange(count), motorways),
        names=("",) * count,
        points=np.concatenate(lines).astype(float),
        offsets=np.cumsum([0, *map(len, lines)]),
    )


@contextmanager
def listener():
    """An address on this machine, and the list of those who called it."""
    calls = []
    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.02)

        def answer():
            while not done.is_set():
                try:
                    connection, caller = server.accept()
                except TimeoutError:
                    continue
                calls.append(caller)
                connection.close()

        thread = threading.Thread(target=answer)
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.getsockname()[1]}", calls
        finally:
            done.set()
            thread.join()


_SCRAPS = [b"", b"\0", b"\xff\xff\xff\x7f", b"-", b'"', b",", b"\n", b"9e999", b"NaN", b"null", b"[]", b"{}", b"999"]


@st.composite
def damaged(draw, data):
    """`data` with a few bytes overwritten, added or removed, and now and then cut short."""
    data = bytearray(data)
    # Much of a binary file is padding, where damage shows nothing.
    places = [place for place, byte in enumerate(data) if byte]
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.sampled_from(places))
        scrap = draw(st.sampled_from(_SCRAPS) | st.binary(min_size=1, max_size=3))
        data[place : place + draw(st.sampled_from([len(scrap), len(scrap), 0, 4]))] = scrap
    return bytes(data[: draw(st.sampled_from(places))] if draw(st.integers(0, 5)) == 5 else data)


@st.composite
def damaged_inside(draw, data):
    """A sound zip archive with one damaged member."""
    members = unzipped(data)
    name = draw(st.sampled_from(sorted(members)))
    return zipped({**members, name: draw(damaged(members[name]))})
