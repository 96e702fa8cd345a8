"""Where the server listens, and who may ask it. A service imports this without the framework."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from zerocast.adapters.settings.options import RunSettings
from zerocast.models import InputError

DEFAULT_ADDRESS = "127.0.0.1:8080"
TOKEN_VARIABLE = "ZEROCAST_HTTP_TOKEN"

_ADDRESS = re.compile(r"(?:http://)?(?:(?P<host>\[[^\]]+\]|[^:/\[\]]*):)?(?P<port>\d{1,5})/?", re.A)
_AUTHORITY = re.compile(r"(?P<host>\[[0-9a-f:.]+\]|[a-z0-9._-]+)(?::\d{1,5})?", re.A)
_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,}")
_HIGHEST_PORT = 65_535


@dataclass(frozen=True)
class Access:
    """What a request must show.

    Attributes:
        token: None only on loopback.
        hosts: The names that its `Host` may have, beside `localhost` and numeric addresses.
    """

    token: str | None = field(default=None, repr=False)
    hosts: frozenset[str] = frozenset()
    is_loopback: bool = True

    def knows(self, authority: str) -> bool:
        """Whether a `Host` header names us.

        A web page can point a name of its own at our address, but it cannot own a number.
        """
        host = _host_of(authority)
        if host is None:
            return False
        if host == "localhost" or host in self.hosts:
            return True
        try:
            return ipaddress.ip_address(host).is_loopback or not self.is_loopback
        except ValueError:
            return False


class Endpoint(NamedTuple):
    """An address, as the socket module takes it, and who may ask there."""

    family: socket.AddressFamily
    address: tuple[Any, ...]
    access: Access


def endpoint_of(run: RunSettings) -> Endpoint:
    """That of `run.http`. No socket is opened.

    Raises:
        InputError: The address is invalid, or is not loopback and there is no token.
    """
    address = run.http or DEFAULT_ADDRESS
    host, port = _host_and_port(address)
    token = _read_token(run.http_token_file)
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"cannot serve HTTP on {address}: the host is unknown") from None
    # Where a name has addresses of both kinds, more clients try IPv4.
    family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    is_loopback = ipaddress.ip_address(place[0]).is_loopback
    if not is_loopback and token is None:
        raise InputError(
            f"{address} is not loopback, so it needs a token: "
            f"give --http-token-file, or set {TOKEN_VARIABLE}"
        )
    hosts = {host.lower(), *map(_checked_name, run.http_hosts)}
    if not is_loopback:
        hosts.add(socket.gethostname().lower())
    return Endpoint(family, place, Access(token, frozenset(hosts), is_loopback))


def listen(run: RunSettings) -> tuple[socket.socket, Access]:
    """Bind `endpoint_of(run)`. The caller closes the socket.

    Raises:
        InputError: The endpoint is invalid or in use.
    """
    endpoint = endpoint_of(run)
    try:
        listener = socket.create_server(endpoint.address, family=endpoint.family)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot serve HTTP on {run.http or DEFAULT_ADDRESS}: {cause}") from None
    # Connections inherit this. Without it, each small answer would wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, endpoint.access


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _host_and_port(address: str) -> tuple[str, int]:
    """A port alone is one on loopback."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match["port"]) > _HIGHEST_PORT:
        raise InputError(f"http must be a port, or like {DEFAULT_ADDRESS}, not {address!r}")
    host = (match["host"] or "127.0.0.1").strip("[]")
    return "0.0.0.0" if host == "*" else host, int(match["port"])


def _host_of(authority: str) -> str | None:
    match = _AUTHORITY.fullmatch(authority.lower())
    return match["host"].strip("[]").removesuffix(".") if match else None


def _checked_name(name: str) -> str:
    if (host := _host_of(name)) is None:
        raise InputError(f"http_hosts must hold names such as risk.example.com, not {name!r}")
    return host


def _read_token(file: str | None) -> str | None:
    """It is never an option, which any user could read in the list of processes."""
    if file is not None:
        token = Path(file).read_text("utf-8-sig", errors="replace").strip()
    elif not (token := os.environ.get(TOKEN_VARIABLE, "").strip()):
        return None
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{file or TOKEN_VARIABLE}: a token is 16 or more letters, digits and ._~+/=-, "
            "such as `openssl rand -hex 32` prints"
        )
    return token
