"""Who may ask: this machine's own browser, or whoever has the token. No other site may act through them."""

import base64
import binascii
import ipaddress
import re
import secrets
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from firnline.errors import InputError

MIN_TOKEN_LETTERS = 16
MAX_BODY_BYTES = 1_000_000

_HOST = re.compile(r"(?:\[(?P<six>[0-9a-fA-F:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    """By its spelling alone: any other name may resolve here now, and belong to someone else."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_token(host: str, token: str | None) -> None:
    """Refuses to listen beyond this machine without a token, or anywhere with a weak one."""
    make = "such as the output of `openssl rand -hex 24`"
    if token is None and not is_loopback(host):
        raise InputError(f"{host} is not a loopback address, so FIRNLINE_WEB_TOKEN must be set, {make}")
    if token is not None and (len(token) < MIN_TOKEN_LETTERS or not re.fullmatch(r"[!-~]+", token)):
        raise InputError(f"FIRNLINE_WEB_TOKEN needs {MIN_TOKEN_LETTERS} or more ASCII characters, {make}")


def problem(status: int, description: str) -> Response:
    """An error, in the form that OGC API asks for."""
    return JSONResponse({"code": str(status), "description": description}, status)


class Guard:
    """Middleware. It leaves the name that the user signed in with, if any, in `request.state.user`."""

    def __init__(self, token: str | None) -> None:
        self.token = token

    async def __call__(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = self._refusal(request) or await answer(request)
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "private, no-cache")
        return response

    def _refusal(self, request: Request) -> Response | None:
        host = _HOST.fullmatch(request.headers.get("host", ""))
        # A site that rebinds its own name to this machine still sends that name, and has no token.
        if host is None or (self.token is None and not is_loopback(host["six"] or host["name"])):
            return problem(421, "without FIRNLINE_WEB_TOKEN, Firnline answers only as localhost or 127.0.0.1")
        request.state.user, given = _credentials(request.headers.get("authorization", ""))
        if self.token is not None and not secrets.compare_digest(given.encode(), self.token.encode()):
            response = problem(401, "sign in with your name, and the token as the password")
            response.headers["WWW-Authenticate"] = 'Basic realm="Firnline", charset="UTF-8"'
            return response
        if b"%00" in request.scope["query_string"] or "\0" in request.scope["path"]:
            return problem(400, "the address holds a null character")
        return None if request.method in ("GET", "HEAD") else _write_refusal(request)


def _credentials(header: str) -> tuple[str, str]:
    scheme, _, value = header.partition(" ")
    if scheme.lower() != "basic":
        return "", value if scheme.lower() == "bearer" else ""
    try:
        user, _, password = base64.b64decode(value).decode().partition(":")
    except (binascii.Error, ValueError):
        return "", ""
    return user, password


def _write_refusal(request: Request) -> Response | None:
    headers = request.headers
    # Browsers set these two and pages cannot. Other clients send neither, and carry no one's session.
    if site := headers.get("sec-fetch-site"):
        foreign = site != "same-origin"
    else:
        foreign = "origin" in headers and headers["origin"].partition("://")[2] != headers["host"]
    if foreign:
        return problem(403, "another site may not write here")
    # Nor can a page send JSON to another site without asking first, which is never granted.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return problem(415, "send application/json")
    length = headers.get("content-length", "")
    if "transfer-encoding" in headers or not length.isdecimal() or int(length[:20]) > MAX_BODY_BYTES:
        return problem(413, f"send a Content-Length of at most {MAX_BODY_BYTES} bytes")
    return None
