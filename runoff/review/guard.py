"""Only the person who started the page may use it, and no other site in their browser."""

import secrets

from starlette.datastructures import Headers, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = [
    (b"cache-control", b"no-store"),
    (b"referrer-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
]


def guarded(app: ASGIApp, token: str, port: int) -> ASGIApp:
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    def is_ours(scope: Scope) -> bool:
        headers, given = Headers(scope=scope), QueryParams(scope["query_string"]).get("token", "")
        own_origin = f"http://{headers.get('host')}"
        return (
            secrets.compare_digest(given.encode(), token.encode())
            and headers.get("host") in hosts
            and headers.get("origin", own_origin) == own_origin
        )

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *HEADERS]
            await send(message)

        refusal = PlainTextResponse("Open the address that `runoff review` printed.", 403)
        await (app if is_ours(scope) else refusal)(scope, receive, marked)

    return guard
