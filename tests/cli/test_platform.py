"""The command as a process: ports, interrupts and the terminal."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from engine import __version__
from engine.cli import serving
from engine.errors import InputError

ROOT = Path(__file__).parents[2]


def test_the_package_runs_as_a_module(tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "engine" / "alias")])}
    command = [sys.executable, "-m", "edgesite", "--version"]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == f"edgesite {__version__}\n"


@pytest.mark.parametrize("ports_tried", [1, 100])
def test_a_port_that_is_reserved_but_not_listening_is_passed_over(monkeypatch, ports_tried):
    monkeypatch.setattr(serving, "_is_listening", lambda _: False)
    with socket.socket() as reserved:
        reserved.bind((serving.HOST, 0))
        port = reserved.getsockname()[1]
        monkeypatch.setattr(serving, "DEFAULT_PORT", port)
        monkeypatch.setattr(serving, "_PORTS_TRIED", ports_tried)
        assert serving._free_port(None) not in (0, port)
        with pytest.raises(InputError, match=f"Port {port} is in use or reserved"):
            serving._free_port(port)


def test_an_interrupt_ends_the_command_quietly(edgesite, monkeypatch, request):
    # A process that was started in the background ignores interrupts.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr("engine.files.read_bytes", lambda _: signal.raise_signal(signal.SIGINT))
    ended = edgesite("solve example.json")
    assert (ended.code, "Traceback" in ended.err) == (130, False)


def test_control_characters_reach_neither_stream(edgesite):
    written, refused = edgesite("export example.json --out", "a\x1b[2J.json"), edgesite("solve", "b\x9b2J\x07.json")
    assert "a [2J.json" in written.out
    assert "b 2J .json" in refused.err
