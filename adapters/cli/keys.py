"""`zerocast keys`."""

import argparse

from zerocast.adapters.cli.common import say
from zerocast.adapters.transport.security import make_keys
from zerocast.models import InputError


def run(options: argparse.Namespace) -> None:
    if not options.name.name:
        raise InputError(f"{options.name}: a folder; name the keys too, as in keys/desk")
    public, secret, key = make_keys(options.name)
    say(f"Wrote {secret}, to keep to yourself, and {public}, to hand out. The public key is {key}")
