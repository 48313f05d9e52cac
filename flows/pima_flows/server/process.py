"""Prefect's server, as a child that lives exactly as long as its parent.

Run as `python -m pima_flows.server.process [PORT FOLDER]`. With a folder it keeps its database
there, and runs the scheduler and the dashboard; without, it is temporary. Its first line of output
is its port. It stops when its standard input closes, which the parent's death does too.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_BATCH_S = 1
_QUIET_S = _BATCH_S + 0.2
_PATIENCE_S = 10.0

_ALWAYS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # _prepare_database does it
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
_SERVICE = "PREFECT_SERVER_SERVICES_"
# Nobody can look at a temporary server's history, so it writes none that it can do without.
_TEMPORARY = {
    f"{_SERVICE}{service}_ENABLED": "false"
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
}
_LASTING = {
    f"{_SERVICE}DB_VACUUM_ENABLED": "events,flow_runs",  # or runs are kept for ever
    "PREFECT_SERVER_EVENTS_RETENTION_PERIOD": "P90D",  # as long as runs; by default, 7 days
    f"{_SERVICE}TASK_RUN_RECORDER_BATCH_SIZE": "100",
    f"{_SERVICE}TASK_RUN_RECORDER_FLUSH_INTERVAL": str(_BATCH_S),
    f"{_SERVICE}EVENT_PERSISTER_FLUSH_INTERVAL": str(_BATCH_S),
}


def main(arguments: list[str]) -> None:
    # Listening before the slow imports lets the parent go on: its requests wait in the backlog.
    try:
        listener = socket.create_server((HOST, int(arguments[0]) if arguments else 0))
    except OSError as error:
        print(os.strerror(error.errno or 0), flush=True)
        return
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if arguments:
        _configure(Path(arguments[1]), port, _LASTING)
        asyncio.run(_serve(listener, temporary=False))
    else:
        with tempfile.TemporaryDirectory(prefix="pima-prefect-") as folder:
            _configure(Path(folder), port, _TEMPORARY)
            asyncio.run(_serve(listener, temporary=True))
    os._exit(0)  # All is on disk, and unloading Prefect's modules would take a second.


def _configure(home: Path, port: int, defaults: dict[str, str]) -> None:
    """Point Prefect at `home` alone, away from the user's own profile and database."""
    for name in list(os.environ):
        if name.startswith("PREFECT_") and ("DATABASE" in name or "PROFILE" in name):
            del os.environ[name]
    os.environ.update(
        defaults | os.environ | _ALWAYS,
        PREFECT_HOME=str(home),
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(home / "ui"),
        # By default its answers say that any web page may read them.
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=f"http://{HOST}:{port}",
    )
    os.chdir(home)  # Prefect reads prefect.toml and .env from the working folder.


async def _serve(listener: socket.socket, temporary: bool) -> None:
    gc.disable()  # Loading makes millions of objects and almost no garbage.
    import uvicorn
    from prefect.server.api.server import create_app

    from pima_flows.server.same_origin import same_origin_only

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            if not temporary:
                await database.wait_until_idle()
            await super().shutdown(sockets)

    database = _DatabaseActivity()
    await _prepare_database(Path("prefect.db"))
    app = same_origin_only(_with_prompt_retries(create_app(ephemeral=temporary)))
    gc.freeze()
    gc.enable()
    server = Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=5))

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    await server.serve([listener])


def _with_prompt_retries(app: "ASGIApp") -> "ASGIApp":
    """When two writes meet in SQLite the answer is 503, and unless told the client waits 2 s."""

    async def wrapped(scope: "Scope", receive: "Receive", send: "Send") -> None:
        async def send_with_advice(message: "Message") -> None:
            if message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE:
                message["headers"] = [*message["headers"], (b"retry-after", b"0.4")]
            await send(message)

        await app(scope, receive, send_with_advice)

    return wrapped


async def _prepare_database(path: Path) -> None:
    """Migrate the database. That is half of a start, so a new one is copied from the cache."""
    from prefect import __version__
    from prefect.server.database import provide_database_interface

    blank = _cache_folder() / f"prefect-{__version__}.db"
    is_new = not path.exists()
    if is_new and _copy_database(blank, path):
        return
    await provide_database_interface().create_db()
    if is_new:
        _copy_database(path, blank)


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "pima").expanduser()


def _copy_database(source: Path, target: Path) -> bool:
    """Copy atomically. A missing, damaged or read-only cache costs only time."""
    partial = target.with_suffix(f".{os.getpid()}.partial")
    try:
        if not source.stat().st_size:
            return False
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(source)) as connection:
            connection.execute("VACUUM INTO ?", [str(partial)])
        partial.replace(target)
    except (OSError, sqlite3.Error):
        with suppress(OSError):
            partial.unlink()
        return False
    return True


class _DatabaseActivity:
    """Whether the server is still writing.

    Prefect records task runs from a queue of events, some way behind the client, and its shutdown
    cancels the recorder in the middle of a write. That is the source of its "Error flushing
    events" tracebacks, and it loses the last states. So the queue is left to run dry first.
    """

    def __init__(self) -> None:
        from sqlalchemy import Pool, event

        self._in_use = 0
        self._last_use = time.monotonic()
        event.listen(Pool, "checkout", lambda *_: self._count(+1))
        event.listen(Pool, "checkin", lambda *_: self._count(-1))

    def _count(self, change: int) -> None:
        self._in_use += change
        self._last_use = time.monotonic()

    async def wait_until_idle(self) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            if self._in_use <= 0 and time.monotonic() - self._last_use > _QUIET_S:
                return


if __name__ == "__main__":
    main(sys.argv[1:])
