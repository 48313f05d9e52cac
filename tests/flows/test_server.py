"""The server that PIMA starts. Every request goes to its port; only the headers name others."""

import socket
from urllib.parse import urlsplit

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

SOCKETS = ["events/in", "events/out", "logs/out", "task_runs/subscriptions/scheduled"]
FOREIGN = [
    ("127.0.0.1:PORT", "https://elsewhere.example"),
    ("127.0.0.1:PORT", "null"),
    ("127.0.0.1:PORT", "http://127.0.0.1:1"),
    ("127.0.0.1:PORT", "http://127.0.0.1:PORT.example"),
    ("rebound.example:PORT", "http://rebound.example:PORT"),
    ("rebound.example:PORT", None),
    ("localhost.example", None),
]
OWN = [
    ("127.0.0.1:PORT", None),
    ("127.0.0.1:PORT", "http://127.0.0.1:PORT"),
    ("LocalHost:PORT", "http://localhost:PORT"),
    ("localhost:8080", "http://localhost:8080"),  # through an SSH tunnel
]


def statuses(api, host, origin):
    """Of the dashboard, a read, a write, and then the handshake of each WebSocket."""
    port = urlsplit(api.url).port
    host, origin = (text and text.replace("PORT", str(port)) for text in (host, origin))
    headers = {"Host": host} | ({"Origin": origin} if origin else {})
    with httpx.Client(headers=headers, timeout=60, trust_env=False) as client:
        yield client.get(api.url.removesuffix("api"), follow_redirects=False).status_code
        yield client.get(f"{api.url}/health").status_code
        yield client.post(f"{api.url}/events", json=[]).status_code
    for path in SOCKETS:
        with socket.create_connection(("127.0.0.1", port)) as line:
            options = {"sock": line, "origin": origin, "subprotocols": ["prefect"]}
            try:
                with connect(f"ws://{host}/api/{path}", open_timeout=60, **options) as opened:
                    yield opened.response.status_code
            except InvalidStatus as refusal:
                yield refusal.response.status_code


@pytest.mark.parametrize(("host", "origin"), FOREIGN)
def test_a_foreign_origin_or_host_is_refused_on_every_route(api, host, origin):
    assert set(statuses(api, host, origin)) == {403}


@pytest.mark.parametrize(("host", "origin"), OWN)
def test_programs_and_the_dashboard_itself_are_answered(api, host, origin):
    page, *others = statuses(api, host, origin)
    assert page < 400
    assert others == [200, 204] + [101] * len(SOCKETS)


def test_events_are_kept_as_long_as_runs(api):
    server = api.call("/admin/settings", "GET")["server"]
    assert server["events"]["retention_period"] == "P90D"
    assert server["services"]["db_vacuum"]["retention_period"] == "P90D"
