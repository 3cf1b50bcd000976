"""Who may use the page."""

import hmac
import ipaddress
import re
import socket
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, urlencode, urlsplit, urlunsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Request
from werkzeug import Response
from werkzeug.utils import redirect

from edge_runtime.errors import InputError
from edge_runtime.live.config import PageConfig
from edge_runtime.messages.languages import words
from edge_runtime.text import decoded
from edge_runtime.web.address import is_loopback

# A browser sends it only from the page itself, so a link from another app brings none; see the token's form.
COOKIE = "edge_eeg_token"
_COOKIE_SECONDS = 30 * 24 * 3600
_SECURE_COOKIE = "__Host-" + COOKIE  # set over HTTPS, under another name, so that plain HTTP is never sent it
_MIN_TOKEN_CHARACTERS = 16


class Access:
    def __init__(self, config: PageConfig) -> None:
        self._local = is_loopback(config.host)
        self.token = decoded(Path(config.token_file).read_bytes()).strip() if config.token_file else ""
        if (config.token_file or not self._local) and len(self.token) < _MIN_TOKEN_CHARACTERS:
            raise InputError(
                f"the page needs an access token of {_MIN_TOKEN_CHARACTERS} characters or more to be opened "
                "beyond 127.0.0.1; name a file that holds one in 'page.token_file'"
            )
        device_names = () if self._local else (socket.gethostname(), socket.gethostname() + ".local", config.host)
        self._names = {name.lower() for name in (*device_names, *config.host_names)}

    def knows_host(self, request: Request) -> bool:
        """A foreign name may be someone else's site, rebound to this address."""
        try:
            name = urlsplit("//" + request.headers.get("Host", "")).hostname or ""
            return (
                name in self._names or is_loopback(name) or (not self._local and ipaddress.ip_address(name).is_private)
            )
        except ValueError:
            return False

    def accepts(self, token: str) -> bool:
        return hmac.compare_digest(token.strip().encode(errors="replace"), self.token.encode())

    def has_token(self, request: Request) -> bool:
        offered = request.headers.get("Authorization", "").removeprefix("Bearer ")
        return not self.token or self.accepts(offered) or self.has_cookie(request)

    def has_cookie(self, request: Request) -> bool:
        return bool(self.token) and any(
            self.accepts(request.cookies.get(name, "")) for name in (COOKIE, _SECURE_COOKIE)
        )

    def admit(self, request: Request, response: Response) -> None:
        """For a month from now."""
        name = _SECURE_COOKIE if request.is_secure else COOKIE
        response.set_cookie(
            name, self.token, _COOKIE_SECONDS, secure=request.is_secure, httponly=True, samesite="Strict"
        )


def https_only(app: WSGIApplication, access: Access, https_port: int | None, language: str) -> WSGIApplication:
    """Plain HTTP from anywhere but this device reaches no route, and nothing that it sent is read or passed on."""

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        if request.is_secure or is_loopback(request.remote_addr or ""):
            return app(environ, start_response)
        if not access.knows_host(request):
            response = Response(status=403)
        elif https_port is None:
            response = Response(words(language)["https_needed"], 503, mimetype="text/plain")
        else:
            host = re.sub(r":\d+$", "", request.host)
            query = urlencode({"language": chosen}) if (chosen := request.args.get("language")) else ""
            response = redirect(urlunsplit(("https", f"{host}:{https_port}", quote(request.path), query, "")), 308)
        response.headers["Cache-Control"] = "no-store"
        response.delete_cookie(COOKIE)  # which a browser would go on sending in the clear
        return response(environ, start_response)

    return answer


def is_cross_site(request: Request) -> bool:
    """Only a plain link to the front page may come from elsewhere."""
    if request.method == "GET" and request.path == "/" and request.headers.get("Sec-Fetch-Mode") == "navigate":
        return False
    foreign_origin = request.headers.get("Origin", "://" + request.host).partition("://")[2] != request.host
    return foreign_origin or request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
