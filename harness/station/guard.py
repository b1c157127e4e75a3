"""The checks that every request passes before it reaches a route."""

from dataclasses import dataclass

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from evk.harness.station.access import Access

LARGEST_BODY = 16_384

_YEAR = 365 * 24 * 3600
_HEADERS = {
    # Reports carry their own styles. No page may be framed, where a click could be stolen.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message.encode(errors="replace").decode()}, status)


@dataclass
class Guard:
    app: ASGIApp
    access: Access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        size = 0

        async def receive_little() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > LARGEST_BODY:
                raise HTTPException(413, f"The body is over {LARGEST_BODY} bytes.")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            answer = self._turn_away(Request(scope)) or self.app
            await answer(scope, receive_little, send_with_headers)

    def _turn_away(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        if not self.access.is_ours(host):
            return refusal(403, "The Host header does not name this station.")
        if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower():
            return refusal(403, "Requests from other pages are refused.")
        return self._ask_for_token(request, host) if self.access.token else None

    def _ask_for_token(self, request: Request, host: str) -> Response | None:
        # Browsers share cookies between ports, and two stations may have one computer.
        cookie = "evk-station-" + "".join(filter(str.isalnum, host))
        if request.method == "GET" and self.access.admits(request.query_params.get("token", "")):
            signed_in = RedirectResponse("/", 303)
            signed_in.set_cookie(cookie, request.query_params["token"], _YEAR, httponly=True)
            return signed_in
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if self.access.admits(bearer) or self.access.admits(request.cookies.get(cookie, "")):
            return None
        return refusal(401, "Open /?token=TOKEN, or send the header Authorization: Bearer TOKEN.")
