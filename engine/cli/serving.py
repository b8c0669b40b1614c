"""`dashboard` and `prepare`."""

import contextlib
import gc
import importlib.util
import os
import socket
import sys
import threading
import time
import tomllib
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Option

from engine.errors import InputError

HOST, DEFAULT_PORT = "127.0.0.1", 8501
_PORTS_TRIED, _ANY_PORT = 100, 0


def dashboard(
    port: Annotated[
        int | None, Option(min=1, max=65535, help=f"[default: the first free one from {DEFAULT_PORT}]")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open a browser.")] = False,
    team: Annotated[
        bool, Option("--team", help="For several planners behind a proxy: nobody sees another's work.")
    ] = False,
) -> None:
    """Open the dashboard, on this machine only."""
    from streamlit.web import cli

    port = _free_port(port)
    if team:
        os.environ["EDGESITE_TEAM"] = "1"
    threading.Thread(target=_get_ready, daemon=True).start()
    if not no_browser:
        threading.Thread(target=_open_browser, args=(port,), daemon=True).start()
    spec = importlib.util.find_spec("dashboard")
    assert spec and spec.origin
    folder = Path(spec.origin).parent
    # Otherwise a web page could reach the work, by pointing its own name at this machine. A team's proxy has a name.
    hosts = [] if os.environ.get("EDGESITE_TEAM") else [f"--server.allowedHosts={host}" for host in (HOST, "localhost")]
    cli.main(["run", str(folder / "app.py"), *_settings(folder), *hosts, f"--server.port={port}"], "edgesite")


def prepare() -> None:
    """Compile the solvers now (about a minute, once), so that the first plan is quick."""
    from engine.analysis.event import crowd
    from engine.solvers.parameters import PARAMETERS
    from engine.solvers.warmup import warm_up, warm_up_joint

    for algorithm in PARAMETERS:
        print(f"Preparing {algorithm}", file=sys.stderr, flush=True)
        warm_up(algorithm)
    print("Preparing several events", file=sys.stderr, flush=True)
    for assignment in ("nearest", "assigned"):
        warm_up_joint(assignment)
    print("Preparing the event", file=sys.stderr, flush=True)
    crowd.warm_up()
    print("Ready.")


def _settings(folder: Path) -> list[str]:
    """Streamlit's settings as flags, so that they hold from any working folder. The wheel has them in the package."""
    path = next(path for base in (folder, folder.parent) if (path := base / ".streamlit" / "config.toml").is_file())
    sections = tomllib.loads(path.read_text(encoding="utf-8"))
    return [f"--{section}.{name}={value}" for section, values in sections.items() for name, value in values.items()]


def _is_listening(port: int) -> bool:
    with contextlib.suppress(OSError), socket.create_connection((HOST, port), timeout=0.5):
        return True
    return False


def _free_port(asked: int | None) -> int:
    """Both tests are needed: Windows reserves ranges of ports, and lets a port be bound that is served on 0.0.0.0."""
    for port in [asked] if asked else [*range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TRIED), _ANY_PORT]:
        try:
            with socket.create_server((HOST, port)) as probe:
                bound: int = probe.getsockname()[1]
        except OSError:
            continue
        if not _is_listening(bound):
            return bound
    raise InputError(f"Port {asked or DEFAULT_PORT} is in use or reserved. Choose another with --port.")


def _open_browser(port: int) -> None:
    while not _is_listening(port):
        time.sleep(0.2)
    webbrowser.open(f"http://{HOST}:{port}")


def _get_ready() -> None:
    """Warm up with garbage collection off: imports make many permanent objects, and scanning them delays the map."""
    gc.disable()
    try:
        opening = importlib.import_module("dashboard.opening")
        opening.prepare_first_page()
    finally:
        gc.freeze()
        gc.enable()
    opening.prepare_solvers()
