import time

from engine.cli import terminal


def test_work_is_announced_only_once_it_is_slow(capsys, monkeypatch):
    with terminal.working("Reading a.tif"):
        pass
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with terminal.working("Reading b.tif"):
        while not (said := capsys.readouterr().err):
            time.sleep(0.01)
    assert said.strip() == "Reading b.tif..."
