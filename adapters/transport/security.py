"""CURVE: who may connect to what we bind, and whom we trust when we connect."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import zmq

from zerocast.adapters.transport.doorkeeper import Doorkeeper
from zerocast.adapters.transport.sockets import Socket, attach, attach_again, is_local
from zerocast.models import InputError

log = logging.getLogger("zerocast")

_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
"""32 bytes in ZeroMQ's Z85 encoding."""

KeyOptions = Mapping[int, bytes]
"""Keys, by the socket option that takes each."""
Renew = Callable[[KeyOptions], None]
"""Gives a socket new keys, and has its connections made anew."""


class KeyPair(NamedTuple):
    """The two files of a new pair, and its public key."""

    public_file: Path
    secret_file: Path
    public_key: str


def make_keys(stem: Path) -> KeyPair:
    """Write `stem.key` and `stem.key_secret`, in ZeroMQ's format.

    Raises:
        InputError: One of them exists.
    """
    public_file = stem.with_name(f"{stem.name}.key")
    secret_file = stem.with_name(f"{stem.name}.key_secret")
    for path in (public_file, secret_file):
        if path.exists():
            raise InputError(f"{path}: exists already, and a key is never overwritten")
    stem.parent.mkdir(parents=True, exist_ok=True)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    secret_file.touch(0o600, exist_ok=False)
    secret_file.write_text(f'{text}    secret-key = "{secret}"\n')
    public_file.write_text(text)
    return KeyPair(public_file, secret_file, public)


def read_key(given: str | Path, kind: Literal["public", "secret"] = "public") -> bytes:
    """The key in a file. A public key may also be given as its 40 characters.

    Raises:
        InputError: The file cannot be read, or holds no such key.
    """
    is_file = Path(given).exists() or str(given).endswith(".key")
    if kind == "public" and not is_file and _KEY.fullmatch(str(given)):
        return str(given).encode()
    try:
        text = Path(given).read_text(errors="replace")
    except OSError as error:
        raise InputError(f"{given}: {error.strerror}") from None
    match = re.search(rf"{kind}-key\s*=\s*[\"']({_KEY.pattern})[\"']", text)
    if match is None:
        raise InputError(f"{given}: holds no {kind} key; zerocast keys makes a pair")
    return match[1].encode()


def set_keys(socket: Socket, keys: KeyOptions) -> None:
    for option, key in keys.items():
        socket.setsockopt(option, key)


@dataclass
class _Secured:
    """A socket that uses CURVE.

    Attributes:
        server_key: As it was given, if the socket is a client.
        domain: The name by which the doorkeeper knows it, if it is a server.
    """

    keys: KeyOptions
    renew: Renew
    server_key: str | Path | None = None
    domain: bytes | None = None


class Security:
    """Applies CURVE to sockets. With no allowed keys, what we bind is open.

    Args:
        key: The file of our own secret key.
        allowed: Public keys, their files, or folders of those.

    Raises:
        InputError: A key cannot be read, or a list is given and would protect nothing.
    """

    def __init__(self, key: str | Path | None = None, allowed: Iterable[str] = ()) -> None:
        listed = list(allowed)
        self._secret = read_key(key, "secret") if key else None
        self._allowed = {read_key(each) for each in _without_folders(listed)}
        self._has_list = bool(listed)
        self._doorkeeper: Doorkeeper | None = None
        self._secured: list[_Secured] = []
        if listed and not self._secret:
            raise InputError("allowed_keys need key, the file of our secret key")
        if listed and not self._allowed:
            raise InputError("allowed_keys hold no .key file")
        self._allowed |= _own_public_key(self._secret)

    def take_refusals(self) -> int:
        """How many handshakes of clients have been refused since the last call."""
        return self._doorkeeper.take_refusals() if self._doorkeeper else 0

    def require_list(self, server_keys: Iterable[str | None]) -> None:
        """Refuse a key that no list and no server goes with. It would only look like protection."""
        if self._secret and not self._has_list and not any(server_keys):
            raise InputError("key protects nothing by itself: list the clients in allowed_keys")

    def bind(
        self, socket: Socket, address: str, curve: bool = True, renew: Renew | None = None
    ) -> str:
        """Bind for the allowed keys alone, unless `curve` is off. Returns the address as bound.

        Args:
            renew: From an owner that watches the socket's connections itself.
        """

        def bind_again(keys: KeyOptions) -> None:
            set_keys(socket, keys)
            attach_again(socket, "bind", bound)

        if self._has_list and curve:
            self._doorkeeper = self._doorkeeper or Doorkeeper(socket.context, self._allowed)
            if renew is None:
                self._doorkeeper.watch(socket)
            domain = b"zerocast-%d" % len(self._secured)
            keys = _keys_of(self._secret, server_key=None)
            set_keys(socket, keys)
            socket.curve_server = True
            socket.zap_domain = domain
            self._secured.append(_Secured(keys, renew or bind_again, domain=domain))
        bound = attach(socket, "bind", address)
        if not (socket.curve_server or is_local(bound)):
            log.warning("%s is open to anyone who can reach it; see allowed_keys", bound)
        return bound

    def as_client(
        self, socket: Socket, server_key: str | Path | None, renew: Renew | None = None
    ) -> None:
        """Have a socket trust only this server, if one is named. Call it before connecting.

        Args:
            renew: Without it, `reload` leaves the socket as it is.
        """
        if not server_key:
            return
        keys = _keys_of(self._secret, server_key)
        set_keys(socket, keys)
        if renew is not None:
            self._secured.append(_Secured(keys, renew, server_key=server_key))

    def reload(self, key: str | Path | None, allowed: Iterable[str]) -> None:
        """Read all keys again. Call it from the thread that uses the sockets.

        A key is checked only as its client connects. So a socket that has let in a key that is now
        revoked drops all its clients, and the allowed ones are back in a moment. A socket whose own
        keys have changed does the same. No other connection is touched.

        Raises:
            InputError: A key cannot be read, or CURVE would be turned on or off. Nothing changes.
        """
        listed = list(allowed)
        if bool(listed) != self._has_list or bool(key) != bool(self._secret):
            raise InputError("turning key or allowed_keys on or off needs a restart")
        secret = read_key(key, "secret") if key else None
        public_keys = {read_key(each) for each in _without_folders(listed)}
        public_keys |= _own_public_key(secret)
        new_keys = [_keys_of(secret, each.server_key) for each in self._secured]

        self._secret, self._allowed = secret, public_keys
        breached = self._doorkeeper.allow(public_keys) if self._doorkeeper else set()
        for secured, keys in zip(self._secured, new_keys, strict=True):
            if keys != secured.keys or secured.domain in breached:
                secured.keys = keys
                secured.renew(keys)

    def close(self) -> None:
        if self._doorkeeper is not None:
            self._doorkeeper.close()


def _keys_of(secret: bytes | None, server_key: str | Path | None) -> KeyOptions:
    """Those of a client of this server, or with None those of a server."""
    if secret is None:
        raise InputError("server_key needs key, the file of our secret key")
    if server_key is None:
        return {zmq.CURVE_SECRETKEY: secret}
    return {
        zmq.CURVE_SERVERKEY: read_key(server_key),
        zmq.CURVE_SECRETKEY: secret,
        zmq.CURVE_PUBLICKEY: zmq.curve_public(secret),
    }


def _own_public_key(secret: bytes | None) -> set[bytes]:
    """It is always allowed. Whoever holds our secret is us, as our own HTTP server is."""
    return {zmq.curve_public(secret)} if secret else set()


def _without_folders(listed: Iterable[str]) -> Iterator[str | Path]:
    for each in listed:
        if Path(each).is_dir():
            yield from sorted(Path(each).glob("*.key"))
        else:
            yield each
