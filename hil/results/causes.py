"""Why a receiver may have found less than it should."""

from collections.abc import Iterator

from dsp.receiver.user import UserReceiver


def receiver_warnings(user: int, receiver: UserReceiver, radios: int) -> Iterator[str]:
    if not receiver.heard_radios:
        if receiver.foreign_frames:
            yield (
                f"user[{user}]: no frames found, but {receiver.foreign_frames} of another lab. The "
                "seed, the modulation or the numbers of antennas, users or streams differ."
            )
        return
    for radio in sorted(set(range(radios)) - receiver.heard_radios):
        yield (
            f"user[{user}].radios[{radio}] found no frame, so the user was decoded without its "
            "antennas."
        )
