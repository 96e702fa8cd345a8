"""What is read off a filter, a configuration or a live service, by the public API alone.

`make_fixtures.py` takes these readings under the release, and the tests take them again.
"""

import contextlib
import dataclasses
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import zmq

from zerocast.adapters.cli import main

FIXTURES = Path(__file__).with_name("fixtures")
PATIENCE = 300
"""Seconds to wait for a service, which may have to compile its models first."""


def load(name):
    return json.loads((FIXTURES / name).read_text())


def load_lines(name):
    return [json.loads(line) for line in (FIXTURES / name).read_text().splitlines()]


def assert_holds(actual, released, where="", tolerance=1e-7):
    """All that the release gave is still there, to rounding. Further keys are allowed."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in actual, f"{where}.{key} is gone"
            assert_holds(actual[key], value, f"{where}.{key}", tolerance)
    elif isinstance(released, list):
        assert len(actual) == len(released), where
        for index, value in enumerate(released):
            assert_holds(actual[index], value, f"{where}[{index}]", tolerance)
    elif isinstance(released, float):
        assert actual == pytest.approx(released, rel=tolerance, abs=1e-14, nan_ok=True), where
    else:
        assert actual == released, where


def read_filter(state, bars):
    """The parameters, and the forecasts before and after some further bars."""
    data = np.array(bars["data"], dtype=float)
    time_of_day = np.array(bars["time_of_day"])
    covariates = {name: np.array(values) for name, values in bars["covariates"].items()}

    def forecast(bar):
        known = {name: values[bar] for name, values in covariates.items()}
        return state.forecast(time_of_day=time_of_day[bar], covariates=known).to_dict()

    first = forecast(0)
    past = {name: values[:-1] for name, values in covariates.items()}
    state.run(data[:-1], time_of_day=time_of_day[:-1], covariates=past)
    return {
        "model": read_setting(state.model),
        "params": state.params.to_dict(),
        "first": first,
        "last": forecast(-1),
    }


def read_fit(fit):
    return {
        "params": fit.params.to_dict(),
        "std_errors": fit.std_errors.to_dict(),
        "loglikelihood": float(fit.loglikelihood),
        "sic": float(fit.sic),
        "nobs": int(fit.nobs),
        "status": fit.status,
        "converged": bool(fit.converged),
    }


def read_setting(value):
    """A setting or a model as plain data."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        fields = {name: read_setting(getattr(value, name)) for name in names}
        return {"class": type(value).__name__} | fields
    if hasattr(value, "items"):
        return {str(key): read_setting(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [read_setting(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def replay_with(config, out):
    """The summary of a replay, under a configuration file, of the ticks that lie beside it."""
    options = ["--config", str(config), "--out", str(out), "--workers", "0"]
    assert main(["replay", str(config.with_suffix(".csv")), *options]) == 0
    return json.loads((out / "summary.json").read_text())


def read_forecast(forecast):
    """Figures that only the rebuilt densities of a subscriber's forecast can give."""
    return {
        "volume_q90": float(forecast.volume_density.quantile(0.9)),
        "return_var_001": float(forecast.return_density.value_at_risk(0.001)),
        "quotes": forecast.quotes_density.to_dict(),
    }


class Service:
    """`zerocast live` on the tick clock, between a feed and a subscriber.

    Attributes:
        messages: All that it has published, as pairs of a topic and a message.
    """

    def __init__(self, state, *options):
        self.messages = []
        self._context = zmq.Context()
        self._feed = self._context.socket(zmq.XPUB)
        self._feed.sndhwm = 0
        self._feed.bind("tcp://127.0.0.1:*")
        self._subscriber = self._context.socket(zmq.SUB)
        self._subscriber.rcvhwm = 0
        self._subscriber.subscribe(b"")
        with self._context.socket(zmq.PUB) as probe:
            publish = f"tcp://127.0.0.1:{probe.bind_to_random_port('tcp://127.0.0.1')}"
        self._log = state.with_suffix(".log")
        command = [Path(sys.executable).with_name("zerocast"), "live", "--state", state]
        command += ["--feed", self._feed.last_endpoint.decode(), "--publish", publish]
        command += ["--clock", "ticks", "--workers", "0", *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        self._subscriber.connect(publish)

    def __enter__(self):
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            self.wait_until(lambda: "publishing on" in self.log and self._feed.poll(0))
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._context.destroy(linger=0)

    @property
    def log(self):
        return self._log.read_text()

    def of_kind(self, kind):
        return [message for topic, message in self.messages if topic.startswith(f"{kind}/")]

    def send(self, messages):
        for topic, message in messages:
            self._feed.send_multipart([topic.encode(), json.dumps(message).encode()])

    def wait_for_forecasts(self, start):
        """Wait until both symbols have their forecast of the bar that starts then."""

        def symbols():
            return {each["symbol"] for each in self.of_kind("forecast") if each["start"] == start}

        self.wait_until(lambda: len(symbols()) == 2)

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert self.process.poll() is None, self.log
            assert time.monotonic() < deadline, self.log
            while self._subscriber.poll(20):
                topic, payload = self._subscriber.recv_multipart()
                self.messages.append([topic.decode(), json.loads(payload)])

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log
