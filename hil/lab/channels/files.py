"""Channel files: `H` of shape (..., K, N_R, N_T), or another variable with other axes."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.lab import Lab
from hil.lab.channels.arranging import Geometry, Stored, arranged, has_frequency_axis
from hil.lab.channels.models import matrix_shape, subcarriers_hz
from hil.lab.channels.variables import Variables, open_variables, stacked

FORMAT_VERSION = 1  # of a run's csi.npz
EXPECTED = "numbers of shape (..., users, user antennas, BCU antennas)"
NOTABLE_GAIN_DB = 10  # further from 1, and air.snr_db says little about a user's SNR
GROUP_STREAM = int.from_bytes(b"grps")  # the same groups of users for every seed

Matrices = NDArray[np.complex64]  # (..., K, N_R, N_T)
Frequencies = NDArray[np.float64]  # from the carrier, along the last leading axis


@dataclass(frozen=True, eq=False)
class ChannelFile:
    matrices: Matrices
    frequencies_hz: Frequencies | None

    @property
    def nonzero_matrices(self) -> Matrices:
        """(matrices, K, N_R, N_T), without those in which nothing reaches any user."""
        flat = self.matrices.reshape(-1, *self.matrices.shape[-3:])
        reaching = flat.any(axis=(1, 2, 3))
        return flat if reaching.all() else flat[reaching]


@dataclass(frozen=True)
class _Request:
    """All of a lab that decides what its file means."""

    variable: str
    axes: str | None
    normalize: str
    geometry: Geometry
    spacing_hz: float | None
    sample_rate_hz: float
    subcarriers_hz: tuple[float, ...]
    needs_band: bool


def read_channel_file(lab: Lab, *, needs_band: bool = False) -> ChannelFile:
    """The file that `air.channel` names, checked against the lab's antennas.

    With `needs_band`, an axis as long as the lab's subcarriers is taken for them.
    """
    air, path = lab.air, Path(lab.air.channel)
    request = _Request(
        air.channel_variable,
        air.channel_axes,
        air.channel_normalize,
        matrix_shape(lab),
        air.channel_spacing,
        lab.rf.sample_rate,
        tuple(subcarriers_hz(lab)),
        needs_band,
    )
    with naming_the_file(lab):
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}.") from None
        file, notes = _prepared(path, request, status.st_mtime_ns, status.st_size)
    for note in notes:
        warnings.warn(f"{air.channel}: {note}", stacklevel=1)
    return file


@contextmanager
def naming_the_file(lab: Lab) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f'air.channel = "{lab.air.channel}": {error}') from None


@lru_cache(maxsize=2)
def _prepared(
    path: Path, request: _Request, *_changes_with_the_file: int
) -> tuple[ChannelFile, list[str]]:
    """The channel, and what its user should know."""
    notes: list[str] = []
    values, stored, frequencies_hz = _load(path, request.variable)
    values = _numbers(stored.name, values, np.complex64 if stored.is_complex else np.float32)
    matrices = np.array(arranged(values, stored, request.axes, request.geometry), np.complex64)
    matrices[np.isnan(matrices).all(axis=(-3, -2, -1))] = 0  # estimated where nothing was sent
    if not np.isfinite(matrices).all():
        _check_finite(stored.name, values)
    if not matrices.any():
        raise InputError(f"{stored.name} is zero throughout, so nothing would reach a user.")

    if frequencies_hz is None:
        frequencies_hz = _assumed_frequencies(matrices, request, notes)
    elif frequencies_hz.size != (matrices.shape[-4] if matrices.ndim > 3 else 1):
        raise InputError(
            f"frequencies_hz has {frequencies_hz.size} values and {stored.name} has shape "
            f"{stored.shape}. Frequency must be the axis before the users, or have its name in "
            "air.channel_axes."
        )
    matrices, frequencies_hz = _without_empty(matrices, frequencies_hz, notes)
    if request.normalize == "user":
        gains = _user_gains(matrices)
        matrices *= np.where(gains > 0, gains, 1)[:, None, None] ** -0.5
    matrices = _in_groups(matrices, request.geometry[0], notes)
    matrices = np.ascontiguousarray(_normalized(matrices, request.normalize, notes))
    matrices.flags.writeable = False
    return ChannelFile(matrices, frequencies_hz), notes


def _load(path: Path, name: str) -> tuple[NDArray[Any], Stored, Frequencies | None]:
    try:
        with open_variables(path, name) as variables:
            if name == "H":  # another program's version is not ours
                _check_version(variables)
            if not (arrays := variables.named(name)):
                raise InputError(_not_found(variables, name))
            values = stacked(arrays)
            frequencies_hz = _stated_frequencies(variables, arrays[0].name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own dozen for a damaged file
        raise InputError(
            f"cannot read it as a {path.suffix} file ({error}). It must hold {name}, {EXPECTED}."
        ) from None
    if frequencies_hz is not None:
        frequencies_hz = _numbers("frequencies_hz", frequencies_hz, np.float64).ravel()
        _check_finite("frequencies_hz", frequencies_hz)
    count = None if frequencies_hz is None else frequencies_hz.size
    is_complex, is_stacked = values.dtype.kind == "c", len(arrays) > 1
    stored = Stored(name, values.shape, is_complex, is_stacked, variables.is_matlab, count)
    return values, stored, frequencies_hz


def _stated_frequencies(variables: Variables, name: str) -> NDArray[Any] | None:
    """The attribute of the array `name`, or else the nearest, and another array's last."""
    folder = name.rpartition("/")[0]
    found = variables.named(f"{folder}/frequencies_hz") or variables.named("frequencies_hz")
    found.sort(key=lambda one: (one.attribute_of != name, one.attribute_of is not None))
    return stacked(found[:1]) if found else None


def _check_version(variables: Variables) -> None:
    for array in variables.named("version"):
        version = np.ravel(array.read() if math.prod(array.shape) == 1 else FORMAT_VERSION)
        if version.dtype.kind in "iuf" and version[0] > FORMAT_VERSION:
            raise InputError(
                f"the file has version {version[0]}, and this ezf-hil reads up to "
                f"{FORMAT_VERSION}. Upgrade ezf-hil."
            )


def _not_found(variables: Variables, name: str) -> str:
    by_size = sorted(variables.arrays, key=lambda one: -math.prod(one.shape))
    names = list(dict.fromkeys(one.name for one in by_size))
    if not names:
        return f"the file holds nothing, and so no {name}. Save the channel as H, {EXPECTED}."
    return (
        f"the file holds {', '.join(names[:10])}, but no {name}. Name the channel, as in "
        f'air.channel_variable = "{names[0]}". A * stands for the number of a user.'
    )


def _numbers(name: str, values: NDArray[Any], dtype: type[np.inexact]) -> NDArray[Any]:
    if not np.can_cast(values.dtype, dtype, "same_kind"):
        raise InputError(
            f"{name} holds {values.dtype} values. It must be one array of "
            f"{'real ' * (dtype is np.float64)}numbers, not text or records."
        )
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype)


def _check_finite(name: str, values: NDArray[Any]) -> None:
    if not (finite := np.isfinite(values)).all():
        index = [int(i) for i in np.unravel_index(finite.argmin(), finite.shape)]
        raise InputError(f"{name}{index} is {values[*index]}. Every value must be finite.")


def _empty_subcarriers(matrices: Matrices) -> NDArray[np.bool_]:
    """Along the last leading axis: those that are zero for all users in all draws."""
    flat = matrices.reshape(-1, matrices.shape[-4], math.prod(matrices.shape[-3:]))
    return ~np.asarray(flat.any(axis=(0, 2)))


def _assumed_frequencies(
    matrices: Matrices, request: _Request, notes: list[str]
) -> Frequencies | None:
    count = matrices.shape[-4] if matrices.ndim > 3 else 1
    is_named = has_frequency_axis(request.axes)
    may_be = is_named or request.axes is None
    if request.spacing_hz is None and count == len(request.subcarriers_hz):
        taken = is_named or (may_be and request.needs_band)
        return np.array(request.subcarriers_hz) if taken else None
    if count == 1 or not (is_named or (may_be and request.spacing_hz)):
        return None
    spacing_hz = request.spacing_hz or request.sample_rate_hz / count
    if request.needs_band and request.spacing_hz is None:
        notes.append(
            f"its {count} frequencies are taken to span rf.sample_rate, {spacing_hz:g} Hz apart. "
            "Set air.channel_spacing if they do not."
        )
    steps = np.arange(count) - count // 2
    empty = _empty_subcarriers(matrices)
    if count > 8 and empty[count // 2 - 1 : count // 2 + 2].all() and not empty[[1, -1]].any():
        notes.append("its guard band lies in the middle, so it is read in an FFT's order.")
        steps = np.fft.ifftshift(steps)
    return steps * spacing_hz


def _without_empty(
    matrices: Matrices, frequencies_hz: Frequencies | None, notes: list[str]
) -> tuple[Matrices, Frequencies | None]:
    """DC and guard subcarriers carry nothing, and would count with a BER of 0.5."""
    has_axis = matrices.ndim > 3
    if frequencies_hz is not None and has_axis and (empty := _empty_subcarriers(matrices)).any():
        notes.append(
            f"{empty.sum()} of its {empty.size} subcarriers are empty for all users, and are "
            "left out."
        )
        matrices, frequencies_hz = matrices[..., ~empty, :, :, :], frequencies_hz[~empty]
    if (empty := ~np.asarray(matrices.any(axis=(-3, -2, -1)))).any():
        notes.append(
            f"{empty.sum()} of its {empty.size} matrices are empty for all users, as guard "
            "subcarriers are. A symbol-level sweep leaves them out."
        )
    return matrices, frequencies_hz


def _user_gains(matrices: Matrices) -> NDArray[np.float64]:
    """(users,): the mean of |h|², over the matrices that are not empty."""
    flat = matrices.reshape(-1, matrices.shape[-3], math.prod(matrices.shape[-2:]))
    energy = np.zeros(flat.shape[1])
    for part in (flat.real, flat.imag):  # in float64: a path loss squared is too small for float32
        energy += np.einsum("mkn,mkn->k", part, part, dtype=float)
    return energy / (flat.any(axis=(1, 2)).sum() * flat.shape[2])


def _in_groups(matrices: Matrices, users: int, notes: list[str]) -> Matrices:
    """A ray tracer gives many users, some blocked. Neighbours are alike, so they are shuffled."""
    stored = matrices.shape[-3]
    if stored == users:
        return matrices
    reached = np.flatnonzero(_user_gains(matrices))
    if len(reached) < users:
        raise InputError(
            f"{len(reached)} of its {stored} users are reached, and the lab has {users}."
        )
    shuffled = np.random.default_rng(GROUP_STREAM).permutation(reached)
    groups = np.sort(shuffled[: len(reached) // users * users].reshape(-1, users))
    notes.append(
        f"it has {stored} users, of which {stored - len(reached)} are zero and left out. The "
        f"others are served in {len(groups)} random group(s) of {users}."
    )
    grouped = np.moveaxis(matrices[:, :, groups], 2, 1)
    return grouped.reshape(-1, *grouped.shape[2:])


def _normalized(matrices: Matrices, normalize: str, notes: list[str]) -> Matrices:
    present = matrices.any(axis=(-2, -1)).reshape(-1, matrices.shape[-3])
    present = present[present.any(axis=1)]
    if not present.all():
        users = ", ".join(map(str, np.flatnonzero(~present.all(axis=0))[:10]))
        notes.append(
            f"the channel of user {users} is zero in {(~present.all(axis=1)).sum()} of "
            f"{len(present)} matrices, as if blocked. Its bits count there, with a BER of 0.5."
        )
    gain = float(_user_gains(matrices).mean())
    if normalize == "all":
        return np.multiply(matrices, gain**-0.5, out=matrices, dtype=complex, casting="same_kind")
    if normalize == "off" and abs(gain_db := 10 * math.log10(gain)) > NOTABLE_GAIN_DB:
        notes.append(
            f"its mean gain is {gain_db:.1f} dB, so users get that much "
            f"{'less' if gain_db < 0 else 'more'} than air.snr_db. To scale it to 0 dB, set "
            'air.channel_normalize = "all", or "user" for each user by itself.'
        )
    return matrices
