"""The release's messages are still understood, and today's have all their keys.

`test_states.py` sends the release's ticks, and compares the bars and forecasts that follow.
"""

import json

import zmq
from released.readings import PATIENCE, Service, assert_holds, load, load_lines, read_forecast

from zerocast.adapters import subscribe
from zerocast.replay import Market, simulate_ticks


def test_a_subscriber_rebuilds_the_densities_of_the_release(context):
    messages = load_lines("ticks/published.jsonl")
    forecasts = [[topic, each] for topic, each in messages if topic.startswith("forecast/")][-2:]
    publisher = context.socket(zmq.XPUB)
    publisher.bind("tcp://127.0.0.1:*")
    with subscribe(publisher.last_endpoint.decode(), timeout=PATIENCE) as subscription:
        assert publisher.poll(1000 * PATIENCE)
        for (topic, message), figures in zip(forecasts, load("densities.json"), strict=True):
            publisher.send_multipart([topic.encode(), json.dumps(message).encode()])
            forecast = next(subscription)
            assert forecast.volume_mean == message["volume_mean"]
            assert_holds(read_forecast(forecast), figures)


def test_status_messages_keep_their_keys(tmp_path):
    session = "10:00-10:20 UTC"
    ticks = simulate_ticks([Market("A"), Market("B")], days=1, session=session, seed=1)
    rows = ticks.assign(ts=ticks["ts"].astype("int64")).to_dict("records")
    rows = [{key: value for key, value in row.items() if value == value} for row in rows]
    with Service(tmp_path / "state", "--session", session) as service:
        service.send(
            ["tick/", row | {"type": "trade" if "price" in row else "quote"}] for row in rows
        )
        service.wait_for_forecasts("2024-03-04T10:18:00Z")
    published = {message["kind"]: message for message in service.of_kind("status")}
    for _, released in load_lines("status_messages.jsonl"):
        message = published[released["kind"]]
        assert not released.keys() - message.keys()
        for target in released.keys() & {"volume", "return", "quotes"}:
            assert not released[target].keys() - message[target].keys()
