"""Keeps web pages from other sites away from a server on loopback.

Any page that the user has open can send requests to 127.0.0.1. CORS only hides the answers, and
does not apply to WebSockets (RFC 6455, section 10.2). A browser names the page in `Origin`, which
must therefore be this server. A site can also point its own name at 127.0.0.1 (DNS rebinding), and
is then its own origin; so `Host` must be a name that only loopback has.
"""

import re
from http import HTTPStatus

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

# Any port, as an SSH tunnel may have another than ours.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?")
_REFUSAL = "This server answers only at 127.0.0.1 or localhost, and to no other site's pages.\n"


def same_origin_only(app: ASGIApp) -> ASGIApp:
    """Answers 403 to a foreign Origin or Host, on every route and before `app` sees it."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_own(Headers(scope=scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)  # Before the handshake, this is a 403.
        else:
            await PlainTextResponse(_REFUSAL, HTTPStatus.FORBIDDEN)(scope, receive, send)

    return guarded


def _is_own(headers: Headers) -> bool:
    """Programs other than browsers send no Origin."""
    host = ",".join(headers.getlist("host")).lower()
    origins = {origin.lower() for origin in headers.getlist("origin")}
    return bool(_LOOPBACK.fullmatch(host)) and origins <= {f"http://{host}"}
