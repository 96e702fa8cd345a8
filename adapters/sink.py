"""The interface through which the live service passes on what the engine gives."""

from typing import Protocol

from zerocast.stream.forecast.output import EngineOutput


class Sink(Protocol):
    """A destination of bars, forecasts and events, such as the publisher or the archive.

    `docs/developing/output.md` has an example.
    """

    def write(self, output: EngineOutput) -> None:
        """Take one output. The next bar waits meanwhile, so slow work belongs in another thread.

        After a crash, the outputs of the last second or two come again.
        """
