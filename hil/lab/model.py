"""The lab as the rest of the program sees it."""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self, get_args

import tomli_w
from pydantic import Field, ValidationError, model_validator

from hil.errors import InputError
from hil.lab import checks
from hil.lab.air import Air
from hil.lab.backends import ABILITIES, Abilities
from hil.lab.keys import SECTIONS, SIDES, check_key, member
from hil.lab.limits import MAX_SEED
from hil.lab.messages import as_input_error
from hil.lab.readers import Choice, Whole
from hil.lab.sections import Link, Ofdm, Receiver, Rf
from hil.lab.settings import Settings, apply_settings
from hil.lab.stations import RadioEntry, Stations, one_by_one
from hil.lab.table import Table
from radios.protocol import RadioSpec, Side, Tuning

FORMAT_VERSION = 1
Backend = Literal["loopback", "iio"]


class Tables(Table):
    """The tables of a lab, each valid by itself. Settings may yet have to make them agree."""

    version: Annotated[int, Whole(1, FORMAT_VERSION)] = Field(
        default=FORMAT_VERSION, description="Version of the lab format"
    )
    backend: Annotated[Backend, Choice(get_args(Backend))] = Field(
        default="loopback", description="Software air, or radios reached through libiio"
    )
    seed: Annotated[int, Whole(0, MAX_SEED)] = Field(
        default=1, description="Decides the payload, the channel and the noise"
    )
    rf: Rf = Field(default_factory=Rf)
    link: Link = Field(default_factory=Link)
    ofdm: Ofdm = Field(default_factory=Ofdm)
    receiver: Receiver = Field(default_factory=Receiver)
    air: Air = Field(default_factory=Air)
    bcu: Stations
    user: Stations

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer_versions(cls, given: Any) -> Any:
        """Goes first, since a newer lab has keys that would be called misspelled."""
        version = given.get("version") if isinstance(given, Mapping) else None
        if isinstance(version, int) and FORMAT_VERSION < version <= MAX_SEED:
            raise InputError(
                f"version = {version}: the lab is from a newer ezf-hil, and this one reads up to "
                f"version {FORMAT_VERSION}. Upgrade ezf-hil."
            )
        return given

    @model_validator(mode="after")
    def _stay_within_limits(self) -> Self:
        checks.check_sizes(self.bcu, self.user)
        return self

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Touches no file and imports nothing that the lab names."""
        try:
            return cls.model_validate(tables)
        except ValidationError as error:
            raise as_input_error(error) from None

    def with_settings(self, settings: Settings | None) -> "Lab":
        """A lab with some keys changed: `{"air.snr_db": 20}` or `["air.snr_db=20"]`.

        Keys that the lab left unset, such as `ofdm.subcarriers`, follow the change.
        """
        given = self.model_dump(exclude_unset=True) | self.model_dump(include=set(SIDES))
        lab = Lab.from_dict(apply_settings(given, settings))
        if lab.air.faults != self.air.faults and lab.air.fault_levels() == self.air.fault_levels():
            warnings.warn(
                "air.faults changes nothing here, since the lab sets every fault itself. "
                "Remove those keys from [air], or set them one by one.",
                stacklevel=2,
            )
        if lab.air.profile != self.air.profile and lab.air.room_levels() == self.air.room_levels():
            warnings.warn(
                "air.profile changes nothing here, since the lab sets every key that follows it. "
                "Remove those keys from [air], or set them one by one.",
                stacklevel=2,
            )
        if lab.air.path_loss_db is not None and lab.air.snr_db != self.air.snr_db:
            warnings.warn(
                "air.snr_db does not set the noise of the loopback or the emulator here, since "
                "air.path_loss_db does. Change that, or set it to off.",
                stacklevel=2,
            )
        return lab


class Lab(Tables):
    """Every setting of an experiment, checked and frozen. `load_lab` reads one.

    >>> import hil
    >>> lab = hil.load_lab("desk")
    >>> larger = lab.with_settings({"bcu.count": 3, "link.scheme": "fd"})
    >>> lab.bcu_sizes, larger.bcu_sizes, larger.link.scheme
    ((4, 4), (4, 4, 4), 'fd')
    """

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.link.csi == "perfect" and not self.abilities.simulates_air:
            raise InputError(
                'link.csi = "perfect": only the loopback knows its channel. '
                'With backend = "iio" it must be feedback or reciprocity.'
            )
        checks.check_addresses(self.radio_specs(), required=self.abilities.has_transmitters)
        checks.check_iterations(self.link)
        checks.check_prediction(self.link)
        checks.check_geometry(
            sum(self.bcu_sizes), self.users, self.user_antennas, self.link.streams_per_user
        )
        checks.check_room_for_a_block(self.link, self.ofdm)
        checks.check_air_lists(self.air, self.radio_specs())
        return self

    @property
    def abilities(self) -> Abilities:
        """What the backend can do."""
        return ABILITIES[self.backend]

    @property
    def bcu_sizes(self) -> tuple[int, ...]:
        """The antennas of each BCU."""
        return tuple(bcu.antennas for bcu in one_by_one(self.bcu))

    @property
    def users(self) -> int:
        """K."""
        return sum(user.count for user in self.user)

    @property
    def user_antennas(self) -> int:
        """N_R, which all users share."""
        return self.user[0].antennas

    @property
    def design_snr_db(self) -> float:
        """The SNR that regularized schemes assume. Soundings are scaled to that of `air.snr_db`."""
        return self.air.snr_db if self.link.design_snr_db is None else self.link.design_snr_db

    def radio_specs(self) -> list[RadioSpec]:
        """Every radio, those of the BCUs first."""
        return [*_radio_specs("bcu", self.bcu), *_radio_specs("user", self.user)]

    def tuning(self) -> Tuning:
        """What all radios share. `tuning().of(spec)` has one radio's own gains."""
        loops: str = self.rf.tracking
        if loops == "auto":  # quadrature tracking would move the phases that reciprocity calibrates
            loops = "off" if self.link.csi == "reciprocity" else "quadrature"
        return Tuning(
            center_frequency_hz=self.rf.center_frequency,
            sample_rate_hz=self.rf.sample_rate,
            bandwidth_hz=self.rf.bandwidth,
            tx_gain_db=self.rf.tx_gain_db,
            rx_gain_db=self.rf.rx_gain_db,
            dc_tracking=loops in ("all", "dc"),
            quadrature_tracking=loops in ("all", "quadrature"),
        )

    def value_of(self, key: str) -> Any:
        """The value in force for a dotted key. `bcu.antennas` is that of the first BCU."""
        path = check_key(key)
        if path[0] not in SIDES:
            return attrgetter(key)(self)
        stations = one_by_one(getattr(self, str(path[0])))
        if path[1] == "count":
            return len(stations)
        station = member(stations, path, 1) if isinstance(path[1], int) else stations[0]
        radios = [radio.model_dump() for radio in station.each_radio()]
        if "radios" in path[:-1]:
            return member(radios, path, 3)[str(path[-1])]
        return radios if path[-1] == "radios" else station.antennas

    def with_uris(self, uris: Sequence[str]) -> "Lab":
        """The same lab on the `iio` backend, with an address for each of `radio_specs()`."""
        specs = self.radio_specs()
        if len(uris) != len(specs):
            raise InputError(f"the lab has {len(specs)} radios, but {len(uris)} URIs were given.")
        stations: dict[str, list[dict[str, Any]]] = {side: [] for side in SIDES}
        for spec, uri in zip(specs, uris, strict=True):
            if spec.index == 0:
                stations[spec.side].append({"radios": []})
            radio = {key: getattr(spec, key) for key in RadioEntry.model_fields} | {"uri": uri}
            stations[spec.side][-1]["radios"].append(radio)
        return Lab.from_dict(self.model_dump(exclude_unset=True) | stations | {"backend": "iio"})

    def to_dict(self) -> dict[str, Any]:
        """Every value in force, fit for strict JSON."""
        return self.model_dump(mode="json")

    def to_toml(self) -> str:
        """A lab file with every value written out, so that no later default can change it."""
        parts = [tomli_w.dumps(self.toml_values())]
        parts += [tomli_w.dumps({name: getattr(self, name).toml_values()}) for name in SECTIONS]
        parts += [
            f"[[{side}]]\n{station.to_toml()}" for side in SIDES for station in getattr(self, side)
        ]
        return "\n".join(parts)


@lru_cache(maxsize=8)  # a sweep checks thousands of labs that have the same radios
def _radio_specs(side: Side, stations: Stations) -> tuple[RadioSpec, ...]:
    return tuple(
        RadioSpec(side, group, index, **dict(radio))
        for group, station in enumerate(one_by_one(stations))
        for index, radio in enumerate(station.each_radio())
    )
