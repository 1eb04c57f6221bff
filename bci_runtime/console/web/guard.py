"""Who may reach the console. It can arm a stimulator, so every request must be the operator's."""

import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

HOST = "127.0.0.1"
_OWN_POLICY = (
    "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
REPORT_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)


def new_token() -> str:
    return secrets.token_urlsafe(24)


def guard(token: str, port: int) -> Middleware:
    """The token leads the path. A cookie would also go to every other server on this machine."""
    hosts = {f"{name}:{port}" for name in (HOST, "localhost")}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        given = request.raw_path.removeprefix("/").partition("/")[0]
        allowed = (
            secrets.compare_digest(given.encode(errors="replace"), token.encode())
            and host in hosts  # or a site could point its own name at this machine
            and (origin == f"http://{host}" or (origin is None and "Upgrade" not in request.headers))
            and request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        )
        if not allowed:
            raise web.HTTPForbidden(text="Paste the whole address that `bci` printed into the address bar.")
        return await handler(request)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.setdefault("Content-Security-Policy", _OWN_POLICY)
    response.headers.update(
        {"Referrer-Policy": "no-referrer", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    )
