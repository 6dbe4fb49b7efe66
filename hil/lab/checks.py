"""The rules that tie one table of a lab to another."""

from collections.abc import Sequence

from dsp.coding.sizes import segment
from hil.errors import InputError
from hil.lab.addresses import identity
from hil.lab.air import Air
from hil.lab.limits import MAX_ARRAY_ANTENNAS, MAX_BCUS, MAX_USER_ANTENNAS, MAX_USERS
from hil.lab.readers import as_fraction
from hil.lab.sections import ITERATIVE, SCHEME, Link, Ofdm
from hil.lab.stations import Station
from radios.protocol import RadioSpec


class GeometryError(InputError):
    """Keys that do not fit, as more streams than antennas. A sweep reports that and goes on.

    >>> import hil
    >>> hil.load_lab("desk", {"link.streams_per_user": 3})
    Traceback (most recent call last):
    hil.lab.checks.GeometryError: link.streams_per_user = 3: must be at most user.antennas = 2. ...
    """


def check_sizes(bcus: Sequence[Station], users: Sequence[Station]) -> None:
    """Counts without expanding, so that an absurd lab is refused at once."""
    for key, what, found, limit in (
        ("bcu.count", "BCUs", sum(bcu.count for bcu in bcus), MAX_BCUS),
        ("user.count", "users", sum(user.count for user in users), MAX_USERS),
        (
            "bcu.antennas",
            "BCU antennas",
            sum(b.count * b.antennas for b in bcus),
            MAX_ARRAY_ANTENNAS,
        ),
        ("user.antennas", "antennas on a user", max(u.antennas for u in users), MAX_USER_ANTENNAS),
    ):
        if found > limit:
            raise InputError(f"{key}: the lab has {found} {what}, and the limit is {limit}.")
    if len(sizes := sorted({user.antennas for user in users})) > 1:
        raise InputError(
            f"user.antennas: users have {' and '.join(map(str, sizes))} antennas, "
            "but all must have the same number."
        )


def check_geometry(array_antennas: int, users: int, user_antennas: int, streams: int) -> None:
    if streams > user_antennas:
        raise GeometryError(
            f"link.streams_per_user = {streams}: must be at most user.antennas = {user_antennas}. "
            "Send fewer streams, or give the users more antennas."
        )
    if users * streams > array_antennas:
        raise GeometryError(
            f"user.count = {users} and link.streams_per_user = {streams} make {users * streams} "
            f"streams, but the BCUs have {array_antennas} antennas in all and can send at most "
            "as many. Lower one of them, or raise bcu.antennas."
        )


def check_room_for_a_block(link: Link, ofdm: Ofdm) -> None:
    if link.code_rate is None:
        return
    from dsp.frame.layout import TONE_POSITIONS
    from dsp.modulation.qam import BITS_PER_SYMBOL

    rate, bits = as_fraction(link.code_rate), BITS_PER_SYMBOL[link.modulation]
    cells = link.streams_per_user * (ofdm.subcarriers - len(TONE_POSITIONS))
    enough = ofdm.data_symbols
    while segment(cells * enough, bits, rate).is_too_short:
        enough += 1
    if enough > ofdm.data_symbols:
        raise GeometryError(
            f"ofdm.data_symbols = {ofdm.data_symbols}: a frame holds "
            f"{cells * ofdm.data_symbols * bits} bits for a user, too short for a code block at "
            f"link.code_rate = {rate}. Raise ofdm.data_symbols to {enough} or more."
        )


def check_air_lists(air: Air, specs: Sequence[RadioSpec]) -> None:
    def check(key: str, members: int, counted: str, alone: str) -> None:
        if isinstance(values := getattr(air, key), tuple) and len(values) != members:
            raise InputError(
                f"air.{key} lists {len(values)} values, but {counted} is {members}. "
                f"List one for each, or give one number {alone}."
            )

    for side in ("bcu", "user"):
        groups = [spec.group for spec in specs if spec.side == side]
        count, counted = len(set(groups)), f"{side}.count"
        if side == "user":
            check("path_loss_db", count, counted, "for all")
        if air.clock_per_radio:
            count, counted = len(groups), f"with air.clock_per_radio the number of {side} radios"
        check(f"{side}_clock_ppm", count, counted, "as the largest error")
    check("clock_stability", len(specs), "the number of radios", "for all")


def check_prediction(link: Link) -> None:
    """Both work on the users' soundings."""
    reasons = {
        "reciprocity": "each BCU would have to follow the other BCUs' clocks and each user's "
        "phase, and it sees only its own uplink",
        "perfect": "it works on soundings, and the true channel takes their place",
    }
    for key, value, usual in (
        ("clocks", link.clocks, "shared"),
        ("csi_filter", link.csi_filter, "latest"),
    ):
        if value != usual and link.csi in reasons:
            raise InputError(
                f'link.{key} = "{value}" does not go with link.csi = "{link.csi}": '
                f'{reasons[link.csi]}. Set link.csi = "feedback", or link.{key} = "{usual}".'
            )


def check_iterations(link: Link) -> None:
    """A scheme of the user's own is checked when it is loaded."""
    if link.iterations and link.scheme in SCHEME.names and link.scheme not in ITERATIVE:
        raise GeometryError(
            f'link.iterations = {link.iterations}: link.scheme = "{link.scheme}" does not iterate. '
            f'Set link.iterations to "auto", or use one of {", ".join(ITERATIVE)}.'
        )


def check_addresses(specs: Sequence[RadioSpec], *, required: bool) -> None:
    owners: dict[str, RadioSpec] = {}
    for spec in specs:
        if spec.uri is None:
            if required:
                raise InputError(
                    f'backend = "iio" needs a uri for every radio, and {spec.name} has none. Write '
                    f'radios = [{{ uri = "ip:HOST", antennas = {spec.antennas} }}] under '
                    f"[[{spec.side}]], or let `hil emulate` write a lab with virtual radios."
                )
        elif (owner := owners.setdefault(identity(spec.uri), spec)) is not spec:
            raise InputError(
                f'{spec.name}.uri = "{spec.uri}": is already the address of {owner.name}. '
                "Each radio needs its own."
            )
