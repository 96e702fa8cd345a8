"""Refused clients, and keys that change while the sockets are open."""

import contextlib
import json
import time
import warnings

import pytest
from desk import logged
from helpers import wait_for

from zerocast.adapters import subscribe
from zerocast.adapters.feeds.settings import FeedSettings
from zerocast.adapters.feeds.zeromq import ZmqFeed
from zerocast.adapters.transport.publisher import Publisher
from zerocast.adapters.transport.security import Security, make_keys
from zerocast.models import InputError
from zerocast.stream import Config
from zerocast.stream.config.settings import resolved


class Service:
    """A publisher that lets in the keys in `folder / "allowed"`, at first only the desk's."""

    def __init__(self, context, folder):
        self.folder, self.allowed = folder, [str(folder / "allowed")]
        self.keys = make_keys(folder / "service")
        self.desk = make_keys(folder / "allowed/desk")
        self.stranger = make_keys(folder / "stranger")
        self.security = Security(self.keys.secret_file, self.allowed)
        self.publisher = Publisher(context, "tcp://127.0.0.1:*", self.security)
        self.seq = 0

    def subscribe(self, client, server=None):
        keys = {}
        if client is not None:
            keys = {"key": client.secret_file, "server_key": (server or self.keys).public_file}
        return subscribe(self.publisher.address, timeout=0.05, **keys)

    def send(self):
        self.seq += 1
        message = {"seq": self.seq, "symbol": "A", "start": "2024-03-04T15:00:00Z"}
        self.publisher.greet()
        self.publisher.socket.send_multipart([b"forecast/A/", json.dumps(message).encode()])

    def reaches(self, subscription):
        def has_the_latest():
            self.send()
            return any(forecast.seq >= first for forecast in subscription)

        first = self.seq + 1
        wait_for(has_the_latest, "a forecast")

    def refuses(self, subscription):
        wait_for(lambda: list(subscription) == [] and subscription.refusal, "the refusal")
        return subscription.refusal

    def reload(self):
        self.security.reload(self.keys.secret_file, self.allowed)


@pytest.fixture
def service(context, tmp_path):
    service = Service(context, tmp_path)
    with logged() as service.log, warnings.catch_warnings(record=True) as service.warnings:
        warnings.simplefilter("always")
        yield service
    service.publisher.close()
    service.security.close()


@pytest.mark.parametrize(
    ("client", "server", "told", "logged_as"),
    [
        ("stranger", "keys", "not among its allowed_keys", "at 127.0.0.1: its key {key} is not"),
        ("desk", "stranger", "server_key is not its key", "a wrong server_key"),
        ("nobody", "keys", "needs key and server_key", "it has no key"),
    ],
)
def test_both_sides_say_that_a_client_is_refused(service, client, server, told, logged_as):
    with service.subscribe(getattr(service, client, None), getattr(service, server)) as refused:
        assert told in service.refuses(refused)
        assert [str(warning.message) for warning in service.warnings] == [refused.refusal]
    wait_for(lambda: service.log, "the log")
    assert len(service.log) == 1
    assert logged_as.format(key=service.stranger.public_key) in service.log[0]
    assert service.security.take_refusals() >= 1


def test_a_key_that_is_added_gets_in_and_no_one_else_loses_a_forecast(service):
    with service.subscribe(service.desk) as desk, service.subscribe(service.stranger) as new:
        service.reaches(desk)
        service.refuses(new)
        (service.folder / "allowed/new.key").write_text(service.stranger.public_file.read_text())
        service.reload()
        service.reaches(new)
        service.reaches(desk)
        assert (desk.missed, new.refusal) == (0, None)


def test_a_key_that_is_revoked_is_cut_off_though_it_was_connected(service):
    leaver = make_keys(service.folder / "allowed/leaver")
    service.reload()
    with service.subscribe(service.desk) as desk, service.subscribe(leaver) as revoked:
        service.reaches(desk)
        service.reaches(revoked)
        last = service.seq
        leaver.public_file.unlink()
        service.reload()
        service.reaches(desk)
        assert all(forecast.seq <= last for forecast in revoked)
        assert "allowed_keys" in service.refuses(revoked)


def test_a_new_key_of_the_service_reaches_a_feed_that_reloads_too(service, context):
    def condition():
        feed.read(time.time_ns())
        return feed.status()

    ours = Security(service.desk.secret_file)
    settings = FeedSettings(service.publisher.address, server_key=str(service.keys.public_file))
    with contextlib.closing(ZmqFeed(context, settings, resolved(Config()), ours)) as feed:
        wait_for(lambda: condition().is_connected, "the feed")
        for file in service.keys[:2]:
            file.unlink()
        make_keys(service.folder / "service")
        service.reload()
        wait_for(lambda: "server_key" in condition().refusal, "the refusal")
        ours.reload(service.desk.secret_file, [])
        wait_for(lambda: condition().is_connected, "the feed again")
        assert not condition().refusal


def test_a_reload_that_fails_changes_nothing(service):
    service.desk.public_file.rename(service.folder / "desk.key")
    (service.folder / "allowed/broken.key").write_text("no key")
    with pytest.raises(InputError, match=r"broken\.key: holds no public key"):
        service.reload()
    with pytest.raises(InputError, match="needs a restart"):
        service.security.reload(service.keys.secret_file, [])
    with service.subscribe(service.desk) as desk:
        service.reaches(desk)
