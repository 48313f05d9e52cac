"""Finding or starting the server that a command's flows report to."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from pima_core.errors import InputError
from pima_flows.server.process import HOST

_START_S = 300
_STOP_S = 30
_FLUSH_S = 10


@dataclass(frozen=True)
class Server:
    """The address of an API, and its process if this command started it."""

    address: str
    process: subprocess.Popen[str] | None = None

    def lives(self) -> bool:
        """False once our own server has died. Another's may always come back."""
        return self.process is None or self.process.poll() is None

    def dashboard(self) -> str:
        """The address for a browser."""
        from prefect.settings import get_current_settings

        given = None if self.process else get_current_settings().ui_url
        return given or self.address.removesuffix("/api")


@contextmanager
def server_for_command(study_folder: Path) -> Iterator[Server]:
    """The user's server, else that of a `serve` running on this study, else a temporary one.

    A new server is still starting when this returns; call `wait_for_server` before the first flow.
    """
    with _connected(_users_address() or _served_address(study_folder), []) as server:
        yield server


@contextmanager
def server_for_serving(study_folder: Path, port: int) -> Iterator[Server]:
    """The user's server, else one with a dashboard whose history is kept beside the study."""
    home = _home(study_folder)
    home.mkdir(exist_ok=True)
    lock = FileLock(home / "serve.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"{study_folder}: another pima serve is running on this study. Stop it first."
        ) from None
    try:
        (home / "address").unlink(missing_ok=True)
        users = _users_address()
        with _connected(users, [str(port), str(home.resolve())]) as server:
            if server.process:
                (home / "address").write_text(server.address)
            yield server
    finally:
        lock.release()


def stop_telemetry() -> None:
    """Call this before importing Prefect, which otherwise reports home as it loads."""
    os.environ.update(DO_NOT_TRACK="1", PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false")


def wait_for_server() -> None:
    """Return once the server answers."""
    import httpx
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True, httpx_settings={"timeout": _START_S}) as client:
        try:
            client.hello()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise InputError(
                f"The Prefect server at {client.api_url} does not answer ({error}). "
                "Start it, or correct or unset PREFECT_API_URL."
            ) from None


def python_module(module: str, *arguments: str) -> list[str]:
    """The command that runs a module of ours, blind to the working folder's own modules."""
    return [sys.executable, "-P", "-m", module, *arguments]


def _home(study_folder: Path) -> Path:
    return study_folder / ".prefect"


def _users_address() -> str | None:
    """PREFECT_API_URL, from the environment or from wherever else Prefect reads its settings."""
    stop_telemetry()
    if address := os.environ.get("PREFECT_API_URL"):
        return address
    os.environ.pop("PREFECT_API_URL", None)
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")).expanduser()
    if not any(
        Path(name).exists() for name in (profiles, "prefect.toml", "pyproject.toml", ".env")
    ):
        return None  # Spares the import, so that it overlaps with the server's start.
    from prefect.settings import Settings

    return Settings().api.url


def _served_address(study_folder: Path) -> str | None:
    home = _home(study_folder)
    try:
        address = (home / "address").read_text()
        with FileLock(home / "serve.lock", timeout=0):
            return None
    except Timeout:
        return address
    except OSError:
        return None


@contextmanager
def _connected(address: str | None, arguments: list[str]) -> Iterator[Server]:
    if address:
        with _reporting_to(address):
            yield Server(address)
    else:
        with _started(arguments) as server, _reporting_to(server.address):
            yield server


@contextmanager
def _started(arguments: list[str]) -> Iterator[Server]:
    # In its own session Ctrl-C does not reach it, so it can record how the flows ended.
    with subprocess.Popen(
        python_module("pima_flows.server.process", *arguments),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert process.stdin and process.stdout
        try:
            answer = process.stdout.readline().strip()
            if not answer.isdigit():
                port = arguments[0] if arguments else "0"
                raise InputError(
                    f"Cannot listen on {HOST}:{port} ({answer}). Choose another with --port."
                )
            yield Server(f"http://{HOST}:{answer}/api", process)
        finally:
            process.stdin.close()
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def _reporting_to(address: str) -> Iterator[None]:
    """Send the runs of this process and its children to `address`, all of them before leaving."""
    before = os.environ.copy()
    bypass = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ.update(PREFECT_API_URL=address, no_proxy=f"{bypass},{HOST}" if bypass else HOST)
    _reread_settings()
    try:
        yield
    finally:
        flush_reports()
        os.environ.clear()
        os.environ.update(before)
        _reread_settings()


def _reread_settings() -> None:
    if context := sys.modules.get("prefect.context"):
        context.refresh_global_settings_context()


def flush_reports() -> None:
    """Wait until this process's logs and events have reached the server."""
    if "prefect.main" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=_FLUSH_S)
        EventsWorker.drain_all(timeout=_FLUSH_S)
