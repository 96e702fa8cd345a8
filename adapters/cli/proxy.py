"""`zerocast proxy`."""

import argparse
import contextlib
import threading
from typing import Any

import zmq

from zerocast.adapters.cli.common import read_settings, stop_on_signal
from zerocast.adapters.live.logs import log, start_logging
from zerocast.adapters.transport.publisher import BACKLOG
from zerocast.adapters.transport.security import Security
from zerocast.adapters.transport.sockets import (
    Socket,
    attach,
    new_publisher,
    new_receiver,
    send_pings,
)
from zerocast.models import InputError

_CONTROL = "inproc://control"


def run(options: argparse.Namespace) -> None:
    settings = read_settings(options).run
    start_logging()
    security = Security(settings.key, settings.allowed_keys)
    security.require_list([settings.server_key])
    with contextlib.ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        context: zmq.Context[Any] = stack.enter_context(zmq.Context())
        stack.callback(security.close)
        shards = stack.enter_context(new_receiver(context, zmq.XSUB, []))
        subscribers = stack.enter_context(new_publisher(context, backlog=BACKLOG, wait=False))
        # Shards answer each subscription with their current forecasts, so none may be held back or
        # dropped, and each must be matched by its cancellation.
        subscribers.setsockopt(zmq.XPUB_VERBOSER, 1)
        send_pings(shards)
        security.as_client(shards, settings.server_key)
        bound = security.bind(subscribers, settings.publish)
        addresses = [attach(shards, "connect", address) for address in options.shards]
        if bound in addresses:
            raise InputError(f"{bound} is a shard's address; choose another with --publish")
        log.info("passing on %s and publishing on %s", ", ".join(addresses), bound)
        _relay(shards, subscribers, stop)


def _relay(shards: Socket, subscribers: Socket, stop: threading.Event) -> None:
    """ZeroMQ's proxy blocks, so it runs in a thread and is ended through a socket."""
    with shards.context.socket(zmq.PAIR) as control, shards.context.socket(zmq.PAIR) as steering:
        control.bind(_CONTROL)
        steering.connect(_CONTROL)
        relay = threading.Thread(
            target=zmq.proxy_steerable, args=(shards, subscribers, None, control)
        )
        relay.start()
        while relay.is_alive() and not stop.wait(0.5):
            pass
        steering.send(b"TERMINATE")
        relay.join()
