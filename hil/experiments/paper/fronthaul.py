"""Tables I and II: the bus traffic that APD and DEZF save against centralized EZF."""

from typing import Any

import numpy as np

import dsp
from dsp.channels.fading import complex_gaussian

ANTENNAS, USER_ANTENNAS, STREAMS = 256, 4, 2
BLOCK_SYMBOLS = 65  # the paper's τ: how long one precoder serves

# By table and (K, P): the saving in per cent that the paper prints.
REPORTED = {
    "load": {
        (16, 4): {"apd": 74.33, "dezf": 68.27},
        (24, 4): {"apd": 52.26, "dezf": 40.87},
        (32, 4): {"apd": 24.04, "dezf": 5.77},
        (36, 4): {"apd": 7.62, "dezf": -14.66},
    },
    "bcus": {
        (16, 4): {"apd": 74.33, "dezf": 68.27},
        (16, 8): {"apd": 61.83, "dezf": 52.88},
        (16, 16): {"apd": 36.83, "dezf": 22.12},
    },
}


def fronthaul_tables() -> dict[str, list[dict[str, Any]]]:
    """Runs each scheme and counts what crosses its bus."""
    return {
        table: [
            _row(users, bcus, scheme, percent)
            for (users, bcus), savings in rows.items()
            for scheme, percent in savings.items()
        ]
        for table, rows in REPORTED.items()
    }


def _row(users: int, bcus: int, scheme: str, reported_percent: float) -> dict[str, Any]:
    channel = complex_gaussian(np.random.default_rng(0), (users, USER_ANTENNAS, ANTENNAS))
    values, centralized = (
        dsp.design_precoder(channel, scheme=name, bcus=bcus, streams=STREAMS).fronthaul.total(
            BLOCK_SYMBOLS
        )
        for name in (scheme, "ezf")
    )
    return {
        "users": users,
        "bcus": bcus,
        "scheme": scheme,
        "values": values,
        "ezf_values": centralized,
        "saving_percent": 100 * (1 - values / centralized),
        "paper_saving_percent": reported_percent,
    }
