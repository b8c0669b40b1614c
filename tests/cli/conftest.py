import json
from types import SimpleNamespace

import pytest

from engine.cli.main import main

EXAMPLE = {
    "format": "edgesite-instance",
    "version": 1,
    "nodes": {"x": [0, 100], "y": [0, 0]},
    "edges": {"u": [0], "v": [1], "length": [100.0], "demand": [12.0]},
    "sites": {"node": [0, 1], "cost": [100000, 150000], "max_servers": [4, 6], "name": ["School", "Hall"]},
    "service": {"rate": 25, "server_cost": 5000, "alpha": 0.9, "max_wait": 0.5},
}


@pytest.fixture
def edgesite(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds example.json."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("engine.cli.terminal._QUIET_SECONDS", 600)  # what is printed must not depend on the machine
    (tmp_path / "example.json").write_text(json.dumps(EXAMPLE), encoding="utf-8")

    def run(line, *more):
        monkeypatch.setattr("sys.argv", ["edgesite", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run
