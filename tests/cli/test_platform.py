"""The command as a process: ports, interrupts and the terminal."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from engine import __version__
from engine.cli import serving, terminal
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


class InterruptedFinalizer:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


def swallow_interrupt():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def disguise_interrupt():
    swallow_interrupt()
    raise ImportError


@pytest.mark.parametrize("lose_interrupt", [InterruptedFinalizer, swallow_interrupt, disguise_interrupt])
def test_an_interrupt_that_is_lost_still_ends_the_command(lose_interrupt):
    with pytest.raises(KeyboardInterrupt), terminal.repeating_interrupt():
        lose_interrupt()
        for _ in range(1000):
            time.sleep(0.01)


def test_cleaning_up_after_an_interrupt_is_not_interrupted(monkeypatch):
    monkeypatch.setattr(terminal, "_REPEAT_INTERRUPT_SECONDS", 0.01)
    cleaned = []
    with pytest.raises(KeyboardInterrupt), terminal.repeating_interrupt():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            time.sleep(0.1)
            cleaned.append(True)
    assert cleaned


def test_control_characters_reach_neither_stream(edgesite):
    written, refused = edgesite("export example.json --out", "a\x1b[2J.json"), edgesite("solve", "b\x9b2J\x07.json")
    assert "a [2J.json" in written.out
    assert "b 2J .json" in refused.err
