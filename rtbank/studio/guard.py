"""Lets through only this run's own page. Any web site can send requests to a loopback port."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

ADDRESS = "127.0.0.1"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "cache-control": "no-store",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
_REFUSAL = "Refused. Open the whole address that `rtbank studio` printed.\n"


class Guard:
    """Checks the secret, which is the first part of every path, and the Host and the Origin."""

    def __init__(self, app: ASGIApp, port: int, secret: str) -> None:
        self._app, self._secret = app, secret.encode()
        suffix = "" if port == 80 else f":{port}"
        self._hosts = [ADDRESS + suffix, "localhost" + suffix]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if not self._allows(scope):
            is_socket = scope["type"] == "websocket"
            app = WebSocketClose(1008) if is_socket else PlainTextResponse(_REFUSAL, 403)
        await app(scope, receive, send_with_policy)

    def _allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        hosts, offered = headers.getlist("host"), scope["path"][1:].partition("/")[0]
        return (
            secrets.compare_digest(offered.encode(errors="replace"), self._secret)
            and len(hosts) == 1
            and hosts[0] in self._hosts
            # A browser always names the origin of a socket and of another site's POST.
            and headers.getlist("origin") in ([], [f"http://{hosts[0]}"])
        )
