"""Every kind of specification, from a configuration file, through `replay` on the five sets."""

import contextlib
import io
import itertools
import json
import tempfile
from pathlib import Path

from datasets import SETS, replay

ZEROS = ("constant", "periodic", "trend", "autologistic", "acm")
LAWS = ("burr", "generalized_gamma", "weibull", "gamma", "exponential", "lognormal")
VOLUME = [
    *(f'zeros = "{zeros}"' for zeros in ZEROS),
    *(f'errors = "{law}"' for law in LAWS),
    'type = "linear_mem", method = "qml"',
    'q = 2, spill_to_zeros = 1, spill_to_mean = 1, covariates = ["log_trades"]',
]
RETURNS = [
    *(f'zeros = "{zeros}"' for zeros in ZEROS),
    'innovations = "normal", zeros = false',
    'innovations = "empirical", at_zero = "skip"',
    'at_zero = "unadjusted", leverage = 1, covariates = ["trades"]',
    'p = 2, q = 2, zeros = { covariates = ["log_volume"] }',
    'type = "log_garch", leverage = 1',
    'type = "log_garch", at_zero = "skip"',
    'type = "joint_log_garch"',
    'type = "joint_log_garch", series = ["volume"], covariates = ["log_trades"]',
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for (volume, returns), name in itertools.product(zip(VOLUME, RETURNS, strict=True), SETS):
            settings = (
                f"volume = {{ {volume} }}\nreturns = {{ {returns} }}\nquotes = false\nworkers = 0\n"
            )
            every = "20d" if name == "ibm1990" else "2d"
            (file := Path(scratch, "settings.toml")).write_text(
                f'{settings}refit_every = "{every}"'
            )
            with contextlib.redirect_stdout(io.StringIO()):
                folder = replay(name, Path(scratch), "--config", str(file))
            summary = json.loads((folder / "summary.json").read_text())
            (entry,) = summary["symbols"].values()
            rungs = [entry["last_fit"][channel]["model"] for channel in ("volume", "return")]
            print(f"{name:8} {volume} ({rungs[0]}); {returns} ({rungs[1]})", flush=True)
            for failure in summary["failed_refits"]:
                print(f"         {failure['ts']} {failure['message']}")
