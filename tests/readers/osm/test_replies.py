import pytest
import requests

from engine.readers.osm.download import WAITS, DownloadError
from engine.readers.osm.download_worker import Replies
from tests.osm_mock import mock_osm

QUERY = "(way['highway'='footway'](poly:'46 9 48 9 48 11 46 11');>;);out;"


class Asker:
    """Asks the mock, on a clock that only sleeping moves."""

    def __init__(self, osm):
        self.osm, self.now, self.reports = osm, 0, []

    def time(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def ask(self, *script, deadline=600):
        self.osm.script = list(script)
        url = self.osm.overpass_url
        replies = Replies(url, dict, self.reports.append, deadline, WAITS)
        return requests.post(
            f"{url}/interpreter", {"data": QUERY}, hooks={"response": replies.check}, timeout=60
        ).json()


@pytest.fixture
def asker(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with mock_osm() as osm:
        asker = Asker(osm)
        for module in ("engine.readers.osm.download_worker", "urllib3.util.retry"):
            monkeypatch.setattr(f"{module}.time", asker)
        yield asker


def test_too_many_requests_are_waited_out_for_thirty_seconds_with_a_countdown(asker):
    assert len(asker.ask("429")["elements"]) == 4
    assert asker.now == 30
    assert [report.rpartition(" in ")[2] for report in asker.reports[:30]] == [f"{n} s" for n in range(30, 0, -1)]
    assert asker.osm.requests == [QUERY, QUERY]


def test_a_busy_server_is_given_longer_each_time(asker):
    assert asker.ask("504", "turned away", "503")["elements"]
    assert asker.now == 5 + 15 + 30


@pytest.mark.parametrize(
    ("asked", "waited"), [("90", 90), ("1", 30), ("soon", 30), ("Thu, 01 Jan 1970 00:02:00 GMT", 120)]
)
def test_the_server_may_ask_for_longer_but_not_for_less(asker, asked, waited):
    asker.osm.retry_after = asked
    asker.ask("429")
    assert asker.now == waited


def test_no_wait_begins_that_would_pass_the_deadline(asker):
    with pytest.raises(DownloadError, match=r"too many requests \(429\)"):
        asker.ask("429", "429", deadline=50)
    assert asker.now == 30


def test_a_server_that_stays_busy_is_left_alone(asker):
    with pytest.raises(DownloadError, match=r"too busy to answer \(504\)"):
        asker.ask(*["504"] * 20)
    assert len(asker.osm.requests) == 6


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("500", r"refused the request \(500"),
        ("407", "proxy refused the connection"),
        ("remark", "only part of the area"),
        ("garbage", "not map data"),
    ],
)
def test_other_failures_are_named_and_not_retried(asker, failure, message):
    with pytest.raises(DownloadError, match=message):
        asker.ask(failure)
    assert (asker.now, len(asker.osm.requests)) == (0, 1)
