"""Start the Dagster UI and daemon on loopback, with a server for the reports beside them."""

import os
import signal
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from typing import Any
from urllib.parse import urlsplit

from rm_pipeline.errors import InputError
from rm_pipeline.orchestration.instance import dagster_home, open_instance
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.orchestration.resource import CONFIG_VARIABLE
from rm_pipeline.pipeline.ingest import Tell
from rm_pipeline.pipeline.location import reports_url, settings_at, store_of
from rm_pipeline.pipeline.workers.sockets import socket_folder
from rm_pipeline.settings import Settings


def serve(config: Path, port: int, tell: Tell) -> int:
    """Run until interrupted, and return Dagster's exit status."""
    if find_spec("dagster_webserver") is None:
        raise InputError("The UI needs the `ui` extra of rm-pipeline, which is not installed.")
    settings = settings_at(config)
    store = store_of(settings)
    tell(f"Settings: {'those of the last run into ' if config.is_dir() else ''}{config}")
    with store.lock(), open_instance(store) as instance:
        try:
            read_extracts(settings, instance, tell)
        except InputError as error:
            tell(f"Warning: the extracts cannot be read. {error}")
    _serve_reports(settings, tell)
    tell(f"Dagster UI: http://127.0.0.1:{port}")
    with dagster_home(store) as home:
        return _run_dagster(home, config, port)


def _run_dagster(home: Path, config: Path, port: int) -> int:
    command = [sys.executable, "-m", "dagster", "dev", "-m", "rm_pipeline.definitions"]
    environment = {"DAGSTER_DISABLE_TELEMETRY": "1", **os.environ}
    environment |= {"DAGSTER_HOME": str(home), CONFIG_VARIABLE: str(config.resolve())}
    environment["TMPDIR"] = socket_folder()  # Dagster's processes talk through sockets there.
    # A background job inherits an ignored SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*command, "-h", "127.0.0.1", "-p", str(port)], env=environment) as dev:
        for stop in signal.SIGINT, signal.SIGTERM:
            signal.signal(stop, lambda *_: dev.terminate())
        return dev.wait()


def _serve_reports(settings: Settings, tell: Tell) -> None:
    url = urlsplit(reports_url(settings))
    if url.hostname != "127.0.0.1":
        return

    class Reports(SimpleHTTPRequestHandler):
        def translate_path(self, path: str) -> str:
            ours = path.startswith(f"{url.path}/")
            return super().translate_path(path.removeprefix(url.path)) if ours else ""

        def log_message(self, *_: Any) -> None:
            """Dagster's log is the one to read."""

    handler = partial(Reports, directory=str(store_of(settings).root / "reports"))
    try:
        server = ThreadingHTTPServer((url.hostname, url.port or 80), handler)
    except OSError as error:
        tell(f"Warning: the reports are not served on {url.netloc}: {error.strerror}.")
        return
    Thread(target=server.serve_forever, daemon=True).start()
    tell(f"Reports: {url.geturl()}/")
