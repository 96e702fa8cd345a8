"""CURVE: who may connect to what we bind, and whom we trust when we connect."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import zmq
from zmq.auth.thread import ThreadAuthenticator

from zerocast.adapters.transport.sockets import Socket, attach, is_local
from zerocast.models import InputError

log = logging.getLogger("zerocast")

_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
"""32 bytes in ZeroMQ's Z85 encoding."""
_DOMAIN = "zerocast"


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
        self._authenticator: ThreadAuthenticator | None = None
        if listed and not self._secret:
            raise InputError("allowed_keys need key, the file of our secret key")
        if listed and not self._allowed:
            raise InputError("allowed_keys hold no .key file")

    def require_list(self, server_keys: Iterable[str | None]) -> None:
        """Refuse a key that no list and no server goes with. It would only look like protection."""
        if self._secret and not self._allowed and not any(server_keys):
            raise InputError("key protects nothing by itself: list the clients in allowed_keys")

    def bind(self, socket: Socket, address: str, curve: bool = True) -> str:
        """Bind for the allowed keys alone, unless `curve` is off. Returns the address as bound."""
        if self._allowed and curve:
            self._start_authenticator(socket)
            socket.curve_secretkey = self._secret
            socket.curve_server = True
            socket.zap_domain = _DOMAIN.encode()
        bound = attach(socket, "bind", address)
        if not (socket.curve_server or is_local(bound)):
            log.warning("%s is open to anyone who can reach it; see allowed_keys", bound)
        return bound

    def as_client(self, socket: Socket, server_key: str | Path | None) -> None:
        """Have a socket trust only this server, if one is named. Call it before connecting."""
        if not server_key:
            return
        if self._secret is None:
            raise InputError("server_key needs key, the file of our secret key")
        socket.curve_serverkey = read_key(server_key)
        socket.curve_secretkey = self._secret
        socket.curve_publickey = zmq.curve_public(self._secret)

    def callback(self, domain: str, key: bytes) -> bool:
        """What ZeroMQ's authenticator asks of each client."""
        return key in self._allowed

    def close(self) -> None:
        if self._authenticator is not None:
            self._authenticator.stop()

    def _start_authenticator(self, socket: Socket) -> None:
        if self._authenticator is None:
            silent = logging.Logger("zap", logging.CRITICAL)
            self._authenticator = ThreadAuthenticator(socket.context, log=silent)
            self._authenticator.start()
            self._authenticator.configure_curve_callback(_DOMAIN, self)


def _without_folders(listed: Iterable[str]) -> Iterator[str | Path]:
    for each in listed:
        if Path(each).is_dir():
            yield from sorted(Path(each).glob("*.key"))
        else:
            yield each
