"""A sweep's directory: what it is a sweep of, and each point once it is finished."""

import hashlib
import json
from dataclasses import asdict
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.experiments.sweep.counts import Count
from hil.experiments.sweep.plan import Plan
from hil.lab import Lab
from hil.lab.keys import SECTIONS, SIDES
from hil.lab.sections import SCHEME
from hil.lab.stations import RadioEntry
from hil.outputs.files import write_whole

FORMAT_VERSION = 1
METHOD = 2  # of measuring a point: raised when a wrong result is corrected
MANIFEST = "sweep.json"
FIRST_LAB = "first-point.toml"  # not lab.toml, which may be the lab that is being swept
PARTIAL = ".partial"  # of a file that release 0.1 was writing when it was killed
DEFAULT_PARENT = Path("sweeps")
DIFFERENCES = {
    "level": "another --level",
    "limits": "other limits of errors, draws or bits",
    "points": "another grid",
    "files": "another channel file or scheme file, or one that has changed since",
    "labs": "another lab",
}
# The keys that labs had when this format began. A later key is part of a sweep's identity only
# if it differs from its default, so that sweeps from before it still resume.
FIRST_KEYS = {
    "rf": "center_frequency sample_rate bandwidth tx_gain_db rx_gain_db",
    "link": "scheme streams_per_user modulation csi frames sounding_interval bus_bits "
    "design_snr_db calibrate",
    "ofdm": "fft_size cyclic_prefix subcarriers data_symbols backoff_db",
    "receiver": "combiner phase_tracking max_offset_ppm",
    "air": "channel snr_db doppler_hz taps delay_spread array_rows bcu_spacing_m line_of_sight "
    "faults start_delay lo_phase user_clock_ppm bcu_clock_ppm phase_noise_deg iq_imbalance_db "
    "iq_imbalance_deg dc_offset_dbfs chain_mismatch_db converter_bits",
    "radios": "uri antennas model",
}


class SweepDirectory:
    """Only ever holds points of one plan. Without a `path`, the plan itself gives the name."""

    def __init__(self, plan: Plan, path: Path | None = None) -> None:
        self._plan = plan
        self._identity = _identity(plan)
        self.path = path or DEFAULT_PARENT / self._fingerprint[:10]
        self.finished = self._open()  # when it was opened

    def _open(self) -> dict[int, Count]:
        """Makes or checks the directory, and returns its finished points by index."""
        manifest = self.path / MANIFEST
        if manifest.exists():
            difference = self._difference_from(manifest)
            if difference and any(self.path.glob("points/[!.]*.json")):
                raise InputError(
                    f"{self.path} holds a sweep with {difference}, and is kept. Repeat its "
                    "command to resume it, or name another directory with --out."
                )
        elif self.path.is_file() or any(f.suffix != PARTIAL for f in self.path.glob("[!.]*")):
            raise InputError(
                f"{self.path} holds something other than a sweep, and is kept. "
                "Name a new or empty directory with --out."
            )
        self.path.mkdir(parents=True, exist_ok=True)
        write_whole(manifest, json.dumps({"version": FORMAT_VERSION, **self._identity}))
        write_whole(self.path / FIRST_LAB, self._plan.labs[0].to_toml())
        (self.path / "points").mkdir(exist_ok=True)
        stored = {index: self._load(index) for index in range(len(self._plan.points))}
        return {index: count for index, count in stored.items() if count}

    def save(self, index: int, count: Count) -> None:
        stored = {"version": FORMAT_VERSION, "sweep": self._fingerprint, "index": index}
        stored |= {"method": METHOD, "settings": self._plan.points[index].settings}
        stored |= {"count": count.to_dict()}
        write_whole(self._file_of(index), json.dumps(stored))

    @cached_property
    def _fingerprint(self) -> str:
        return _digest(self._identity)

    def _file_of(self, index: int) -> Path:
        return self.path / "points" / f"{index}.json"

    def _load(self, index: int) -> Count | None:
        """A point that is missing, damaged, doubtful or of another sweep is measured again."""
        try:
            stored = json.loads(self._file_of(index).read_bytes())
            count = Count.from_dict(stored["count"])
            ours = (stored["sweep"], stored["index"]) == (self._fingerprint, index)
            finished = count.progress(self._plan.limits) == 1
            return count if ours and finished and not self._is_doubtful(stored) else None
        except (FileNotFoundError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def _is_doubtful(self, stored: dict[str, Any]) -> bool:
        """Versions that stored `coded` but no `method` could count a symbol-level BER too high."""
        return (
            self._plan.level == "symbol" and "coded" in stored["count"] and "method" not in stored
        )

    def _difference_from(self, manifest: Path) -> str | None:
        try:
            stored = json.loads(manifest.read_bytes())
            newer = stored["version"] > FORMAT_VERSION
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{manifest} is damaged. Name another directory with --out.") from None
        if newer:
            raise InputError(
                f"{manifest} has version {stored['version']}, and this ezf-hil reads up to "
                f"{FORMAT_VERSION}. Upgrade ezf-hil."
            )
        for part, difference in DIFFERENCES.items():
            if json.dumps(stored.get(part)) != json.dumps(self._identity[part]):
                return difference
        return None


def _identity(plan: Plan) -> dict[str, Any]:
    """All that decides a sweep's numbers."""
    channels = {lab.air.channel for lab in plan.labs if lab.air.channel_is_file}
    schemes = {lab.link.scheme for lab in plan.labs} - set(SCHEME.names)
    files = sorted(channels | {scheme.rpartition(":")[0] for scheme in schemes})
    return {
        "level": plan.level,
        "limits": asdict(plan.limits),
        "points": [point.settings for point in plan.points],
        "files": {name: _file_digest(Path(name)) for name in files},
        "labs": _digest([_digest(_deciding_values(lab)) for lab in plan.labs]),
    }


def _deciding_values(lab: Lab) -> dict[str, Any]:
    values = lab.to_dict()
    radios = [radio for side in SIDES for station in values[side] for radio in station["radios"]]
    tables = [(name, values[name]) for name in SECTIONS] + [("radios", one) for one in radios]
    for name, table in tables:
        for key, default in _later_defaults(name).items():
            if table[key] == default:
                del table[key]
    return values


@cache
def _later_defaults(name: str) -> dict[str, Any]:
    table = RadioEntry(antennas=1) if name == "radios" else SECTIONS[name]()
    return table.model_dump(mode="json", exclude=set(FIRST_KEYS[name].split()))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
