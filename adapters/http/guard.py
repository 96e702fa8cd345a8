"""What every request passes first: its `Host`, its token and its method are checked."""

import hashlib
import hmac

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from zerocast.adapters.http.access import Access
from zerocast.adapters.http.formats import error_response

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_OPEN_FILES = "/static/"
"""The dashboard's code holds no data, and has to load in order to ask for the token."""


class Guard:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access
        # A browser shares cookies among the ports of a host, so each token has its own name.
        self._cookie = f"zerocast_{_digest('name', access.token)[:12]}"
        self._pass = _digest("cookie", access.token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        answer = self._own_answer(Request(scope)) or self._app
        await answer(scope, receive, send_with_headers)

    def _own_answer(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        if not self._access.knows(host):
            cause = f"the Host {host!r} is not a name of this server; --http-host adds one"
            return error_response(400, cause)
        if request.method not in ("GET", "HEAD"):
            cause = f"this server only reads, so it takes no {request.method}"
            return error_response(405, cause, {"Allow": "GET"})
        if self._access.token is None:
            return None
        path = request.scope["path"]
        if path == "/" and _same(request.query_params.get("token"), self._access.token):
            return self._sign_in(request)
        if path.startswith(_OPEN_FILES) or self._is_signed_in(request):
            return None
        cause = "give the token as Authorization: Bearer TOKEN, or open /?token=TOKEN in a browser"
        return error_response(401, cause, {"WWW-Authenticate": "Bearer"})

    def _is_signed_in(self, request: Request) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return _same(token.strip(), self._access.token)
        return _same(request.cookies.get(self._cookie), self._pass)

    def _sign_in(self, request: Request) -> Response:
        """The redirect takes the token out of the address bar."""
        response = RedirectResponse("./", 303)
        is_secure = request.headers.get("x-forwarded-proto") == "https"
        response.set_cookie(self._cookie, self._pass, httponly=True, secure=is_secure)
        return response


def _digest(purpose: str, token: str | None) -> str:
    return hmac.new((token or "").encode(), purpose.encode(), hashlib.sha256).hexdigest()


def _same(given: str | None, secret: str | None) -> bool:
    """In constant time. An address turns the + of a token into a space."""
    if given is None or secret is None:
        return False
    return hmac.compare_digest(given.replace(" ", "+").encode(errors="replace"), secret.encode())
