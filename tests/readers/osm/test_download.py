import os
import re
import shutil
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from engine.errors import CancelledError, InputError
from engine.geo.areas import Area
from engine.readers.osm import download as downloads
from engine.readers.osm.amenities import DEFAULT_KINDS, read_amenities
from engine.readers.osm.download import (
    DownloadError,
    Servers,
    area_km2,
    cache_folder,
    circle,
    download_amenities,
    download_streets,
    find_place,
    load_cached,
    store_cached,
)
from engine.readers.osm.extract import read_extract
from tests.osm_mock import BOUNDS, FULL_NAME, PARK, PLACE, PLACE_WITHOUT_OUTLINE, at, mock_osm, town_xml

# Each download starts a process that imports OSMnx. The quick tests of replies are beside this file.
pytestmark = pytest.mark.slow
TOWN = Area.of(shapely.box(*BOUNDS))


@pytest.fixture(autouse=True)
def osm(monkeypatch, tmp_path):
    with mock_osm() as osm:
        for name, value in osm.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(downloads, "WAITS", {"too_many": [0.01], "busy": [0.01]})
        yield osm


def cached():
    return list(cache_folder().glob("*"))


def assert_same(one, other):
    for column in ("u", "v", "length", "oneway", "motorway", "tunnel", "names", "points", "offsets", "credit"):
        np.testing.assert_array_equal(getattr(one, column), getattr(other, column), strict=True)


def test_a_place_is_found_from_a_thread_in_any_folder(osm, monkeypatch, tmp_path):
    (tmp_path / "osmnx.py").write_text("raise SystemExit(3)", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor() as pool:
        found = pool.submit(find_place, f" {PLACE}, Österreich").result()
    assert found.name == FULL_NAME
    assert found.area.shape.equals(TOWN.shape)
    assert re.match(r"Edgesite/\d+\.\d+\.\d+ ", osm.agents[0])


@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_a_download_equals_the_extract_and_is_then_cached(osm, mode):
    reports = []
    odd = {"access": "private", "foot": "yes"}, {"junction": "circular"}, {"tunnel": "yes"}, {"motor_vehicle": "no"}
    for way, tags in zip((element for element in osm.elements if element["type"] == "way"), odd, strict=False):
        way["tags"] |= tags
    streets = download_streets(TOWN, mode, progress=reports.append)
    assert_same(streets, read_extract(town_xml(osm.elements), mode))
    assert "Waiting for streets from 127.0.0.1" in reports
    assert any(report.startswith("Received") for report in reports)
    osm.stop()
    assert_same(download_streets(TOWN, mode), streets)


def test_a_part_of_the_town_equals_that_part_of_the_extract():
    part = circle(*at(2, 3)[::-1], 200)
    assert_same(download_streets(part, "walk"), read_extract(town_xml(), "walk", part))


def test_a_town_with_far_islets_outlasts_refusals_and_asks_for_nothing_twice(osm):
    islets = Area.of(TOWN.shape | circle(47.7, 10, 300).shape | circle(47, 11.1, 300).shape)
    osm.script, reports = ["504", None, "429", "429"], []
    with pytest.raises(DownloadError, match=r"too many requests \(429\)"):
        download_streets(islets, "walk")
    answered, osm.script = osm.requests[0], ["429"]
    assert_same(download_streets(islets, "walk", progress=reports.append), read_extract(town_xml(), "walk"))
    assert len(set(osm.requests)) > 2
    assert osm.requests.count(answered) == 2
    assert any("Trying again in" in report for report in reports)
    assert len(cached()) == 1


def test_the_clock_stops_at_the_last_reply(monkeypatch):
    late = []
    monkeypatch.setattr(downloads, "time", SimpleNamespace(time=lambda: time.time() + sum(late)))
    streets = download_streets(TOWN, "walk", progress=lambda step: late.append(1e6 if "Joining" in step else 0))
    assert (len(streets), sum(late)) == (len(read_extract(town_xml(), "walk")), 1e6)


def test_a_proxy_that_refuses_is_named_without_its_password(osm, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "")
    monkeypatch.setenv("https_proxy", f"http://me:secret@127.0.0.1:{osm.server_port}")
    with pytest.raises(DownloadError, match=r"proxy, 127\.0\.0\.1, refused the connection .*\(403 Forbidden\)"):
        find_place(PLACE, servers=Servers(nominatim_url=osm.nominatim_url.replace("http:", "https:")))


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("openssl"), reason="needs OpenSSL's own store")
def test_the_systems_certificates_are_trusted_and_no_others(monkeypatch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=office -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with mock_osm(tls=context) as secure:
        with pytest.raises(DownloadError, match="No secure connection"):
            find_place(PLACE, servers=secure.servers)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert find_place(PLACE, servers=secure.servers).name == FULL_NAME


def test_downloaded_sites_equal_the_extracts_even_past_a_damaged_cache(osm):
    expected = read_amenities("town.osm", town_xml(), DEFAULT_KINDS)
    assert download_amenities(TOWN, DEFAULT_KINDS) == expected
    cached()[0].write_bytes(b'[{"name": "Ea')
    assert download_amenities(TOWN, DEFAULT_KINDS) == expected
    assert len(osm.requests) == 2


def test_real_replies(osm, shared):
    replies = shared / "real" / "osm-replies"
    osm.nominatim_reply = replies / "piedmont_nominatim.json"
    osm.overpass_reply = replies / "piedmont_overpass_drive.json"
    area = find_place("Piedmont, California").area
    assert area_km2(area) == pytest.approx(4.4, abs=0.1)
    streets = download_streets(area, "drive")
    inside = shapely.contains_xy(area.shape, *streets.nodes.T)
    assert (inside[streets.u] | inside[streets.v]).mean() > 0.9
    # OSMnx alone gives 351 nodes and 945 directed edges, having dropped all but the largest part.
    assert 351 <= inside.sum() <= 360
    assert 945 <= (2 - streets.oneway)[inside[streets.u] & inside[streets.v]].sum() <= 960
    osm.nominatim_reply = replies / "kestel_nominatim.json"
    with pytest.raises(DownloadError, match="no outline"):
        find_place("Kestel")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Atlantis", "No place called"),
        (PLACE_WITHOUT_OUTLINE, r"no outline .*\(village\), at latitude 47"),
        (PARK, r"no outline of a town .*\(park\)"),
    ],
)
def test_a_place_that_gives_no_area(name, message):
    with pytest.raises(DownloadError, match=message):
        find_place(name)


@pytest.mark.parametrize(
    ("failure", "message"),
    [("remark", "only part of the area"), ("cut", "broke part of the way"), ("empty", "no streets to walk on")],
)
def test_a_failure_is_neither_retried_nor_cached(osm, failure, message):
    osm.failure = failure
    with pytest.raises(DownloadError, match=message):
        download_streets(TOWN, "walk")
    assert len(osm.requests) == 1
    assert not cached()


def test_no_connection(osm):
    osm.stop()
    with pytest.raises(DownloadError, match=r"no connection to 127\.0\.0\.1"):
        download_streets(TOWN, "walk")


def test_streets_near_the_area_but_not_in_it_are_no_streets():
    with pytest.raises(DownloadError, match="no streets to drive on"):
        download_streets(circle(BOUNDS[1], BOUNDS[0], 20), "drive")


def test_an_area_without_such_sites():
    with pytest.raises(DownloadError, match="town halls or stadiums"):
        download_amenities(TOWN, ["Town halls", "Stadiums"])


def test_the_deadline_ends_a_download_that_hangs(osm, monkeypatch):
    osm.failure = "hang"
    monkeypatch.setattr("engine.readers.osm.download.DEADLINE_SECONDS", 0.5)
    with pytest.raises(DownloadError, match=r"0\.5 seconds"):
        download_streets(TOWN, "walk")


def test_cancel_ends_a_download_that_hangs(osm):
    osm.failure = "hang"
    with pytest.raises(CancelledError):
        download_streets(TOWN, "walk", cancel=osm.asked)
    assert len(osm.requests) == 1


def test_nothing_is_asked_for_a_request_that_cannot_succeed(osm):
    stopped = threading.Event()
    stopped.set()
    with pytest.raises(CancelledError):
        find_place(PLACE, cancel=stopped)
    with pytest.raises(DownloadError, match="2,500 km²"):
        download_streets(circle(47, 10, 30_000), "walk")
    with pytest.raises(DownloadError, match="spread over"):
        download_streets(Area.of(TOWN.shape | circle(30, 10, 20_000).shape), "walk")
    with pytest.raises(InputError, match="not a kind of place"):
        download_amenities(TOWN, ["Castles"])
    with pytest.raises(InputError, match="name of a place"):
        find_place("  ")
    assert not osm.requests


@pytest.mark.parametrize("lat", [0, 47, -70])
def test_a_circle_has_its_area_at_any_latitude(lat):
    assert area_km2(circle(lat, 10, 2000)) == pytest.approx(np.pi * 4, rel=0.002)


def test_a_hole_is_not_counted():
    ring = Area.of(circle(47, 10, 2000).shape - circle(47, 10, 1000).shape)
    assert area_km2(ring) == pytest.approx(np.pi * 3, rel=0.002)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((139, 35, 500), "wrong way round"), ((0, 0, 0), "radius"), ((0, 179.999, 500), "180th meridian")],
)
def test_impossible_circles(arguments, message):
    with pytest.raises(InputError, match=message):
        circle(*arguments)


def test_servers_come_from_the_environment_or_osmnx(osm, monkeypatch):
    from osmnx import settings

    monkeypatch.setenv("EDGESITE_OVERPASS_URL", osm.overpass_url + "/interpreter")
    assert Servers.from_environment() == osm.servers
    monkeypatch.delenv("EDGESITE_OVERPASS_URL")
    monkeypatch.setenv("EDGESITE_NOMINATIM_URL", "")
    expected = Servers(overpass_url=settings.overpass_url, nominatim_url=settings.nominatim_url)
    assert Servers.from_environment() == expected
    with pytest.raises(InputError, match="overpass_url: should be an address"):
        Servers(overpass_url="overpass")


def test_the_cache_drops_the_oldest_and_forgets_the_stale(monkeypatch):
    monkeypatch.setattr(downloads, "CACHE_BYTES", 25)
    store_cached({"n": 1}, b"1" * 10)
    os.utime(cached()[0], (0, 0))
    assert load_cached({"n": 1}) is None
    for number in (2, 3):
        store_cached({"n": number}, str(number).encode() * 10)
    store_cached({"n": 4}, b"4" * 26)
    assert sorted(path.read_bytes() for path in cached()) == [b"2" * 10, b"3" * 10]


def test_a_cache_that_cannot_be_written_is_done_without():
    cache_folder().touch()
    store_cached({"n": 1}, b"1")
    assert load_cached({"n": 1}) is None


def test_areas_are_downloaded_one_at_a_time_and_a_wait_can_be_cancelled():
    started, waiting, cancel = threading.Event(), threading.Event(), threading.Event()

    def hold(_):
        started.set()
        assert waiting.wait(60)

    def wait(report):
        assert report.startswith("Waiting for another download")
        cancel.set()

    with ThreadPoolExecutor() as pool:
        first = pool.submit(download_streets, TOWN, "walk", progress=hold)
        assert started.wait(60)
        with pytest.raises(CancelledError):
            download_streets(TOWN, "drive", progress=wait, cancel=cancel)
        waiting.set()
        assert len(first.result())
    assert len(download_streets(TOWN, "drive"))
