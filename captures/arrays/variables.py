"""Which variables of a file hold the samples, and which say how they were taken."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Contents, Samples, check_channels
from captures.errors import FormatError, listed, quoted
from captures.joining import joined
from captures.pairing import are_antennas, iq_pairs, natural_order
from captures.tuning import tuned, tuning_from_keys

MAX_VARIABLES = 10_000
TOO_MANY = f"it has more than {MAX_VARIABLES} variables. Save the samples on their own."

Values = Callable[[int, int], NDArray[np.float32]]  # (start, count) -> (count,)


@dataclass(frozen=True)
class Variable:
    """A numeric array that has not been read yet."""

    shape: tuple[int, ...]
    is_complex: bool
    as_iq: Callable[[int | None], Contents]  # given the number of channels, if that is known
    as_vector: Callable[[], Values]  # if it is real, and has one long axis

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def read_variables(
    variables: Mapping[str, Variable],
    settings: Mapping[str, Any],
    name: str | None,
    file_name: str,
    channels: int | None,
) -> Contents:
    """The samples in `name`, or else in what looks like them. `settings` are the single values.

    Variables inside a struct or group are named as `group/variable`.
    """
    if name is None:
        contents, used = _find(variables, file_name, channels)
    elif name in variables:
        contents, used = variables[name].as_iq(channels), [name]
    elif inside := {key: one for key, one in variables.items() if key.startswith(f"{name}/")}:
        contents, used = _find(inside, file_name, channels)
    else:
        raise FormatError(f"no numeric array is named {quoted(name)}: {listed(variables)}.")
    keys = _keys_about(used, variables, settings)
    return tuned(contents, tuning_from_keys((key, settings[key]) for key in keys))


def _keys_about(
    used: list[str], variables: Mapping[str, Variable], keys: Iterable[str]
) -> list[str]:
    """The keys nearest to the `used` variables come first, and those of other captures not at all.

    An attribute of a dataset is named as `dataset/attribute`.
    """
    sampled = [name for name, one in variables.items() if _is_iq(one)]
    sampled += [name for pair in _vector_pairs(variables) for name in pair]
    places = {f"{place}/" for name in sampled for place in (name, name.rpartition("/")[0]) if place}
    others = tuple(one for one in places if not any(f"{name}/".startswith(one) for name in used))
    around = list(accumulate(used[0].split("/"), "{}/{}".format))
    return sorted(
        (key for key in keys if not key.startswith(others)),
        key=lambda key: -sum(key.startswith(f"{place}/") for place in around),
    )


def _vector_pairs(variables: Mapping[str, Variable]) -> list[tuple[str, str]]:
    """The names of the real vectors that are I and Q of one channel."""
    return iq_pairs(
        key
        for key, one in variables.items()
        if not one.is_complex and one.size > 2 and one.size in one.shape
    )


def _is_iq(variable: Variable) -> bool:
    return variable.size > 2 and (variable.is_complex or variable.shape[-1] == 2)


def _find(
    variables: Mapping[str, Variable], file_name: str, channels: int | None
) -> tuple[Contents, list[str]]:
    found = natural_order(key for key, one in variables.items() if _is_iq(one))
    found = [key for key in found if "/" not in key] or found
    pairs = _vector_pairs(variables)
    # A small array of settings, such as a window's two edges, must not hide I and Q.
    if pairs and all(variables[key].size < variables[pairs[0][0]].size for key in found):
        check_channels(len(pairs))
        used = [name for pair in pairs for name in pair]
        if len({_without_numbers(i) for i, _ in pairs}) > 1:
            raise FormatError(
                f"several variables could be I and Q: {listed(used)}. Save one receiver's alone."
            )
        return joined([_from_pair(variables[i], variables[q]) for i, q in pairs]), used
    if len(found) == 1:
        return variables[found[0]].as_iq(channels), found
    if not found:
        raise FormatError(
            "no variable is a complex array, a real one with I and Q as its last axis, or one of "
            "a pair such as I and Q. Save the samples as complex numbers, outside any cell."
        )
    if not are_antennas(found):
        raise FormatError(
            f"several variables could be the samples: {listed(found)}. Name one after the "
            f"file, as in {quoted(f'{file_name}/{found[0]}')}."
        )
    check_channels(len(found))
    contents = joined([variables[key].as_iq(None) for key in found])
    warning = f"Its variables {listed(found)} are read as the channels of one capture."
    return replace(contents, warnings=(*contents.warnings, warning)), found


def _without_numbers(name: str) -> str:
    return "".join(letter for letter in name if not letter.isdigit())


def _from_pair(i: Variable, q: Variable) -> Contents:
    if i.size != q.size:
        raise FormatError(f"I has {i.size} values and Q has {q.size}. Save both again.")
    return Contents(1, i.size, partial(_read_pair, i.as_vector(), q.as_vector()))


def _read_pair(i: Values, q: Values, start: int, count: int) -> Samples:
    return np.stack([i(start, count), q(start, count)], axis=-1).view(np.complex64).reshape(1, -1)
