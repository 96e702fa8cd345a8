"""`zerocast keys`."""

import argparse

from zerocast.adapters.cli.common import say
from zerocast.adapters.security import make_keys


def run(options: argparse.Namespace) -> None:
    public, secret, key = make_keys(options.name)
    say(f"Wrote {secret}, to keep to yourself, and {public}, to hand out. The public key is {key}")
