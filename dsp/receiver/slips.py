"""Notices a BCU radio that has left its place, by comparing one sounding with the last.

Fading changes a sounding too, so a change counts as a slip only if it is far beyond what this
channel has been doing. A radio that slips shows in one of three ways:

- By a few samples: it matches its old channel again at another delay than the other radios.
- Out of the cyclic prefix: it no longer matches at any delay, or is lost in the noise.
- The same, in a channel so fast that nothing ever matches: it stays in the noise for good.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dsp.frame.header import Header, counter_follows
from dsp.frame.layout import COUNTER_PERIOD, FrameLayout
from dsp.jit import kernel
from dsp.receiver.estimation import Sounding
from dsp.receiver.matching import OVERSAMPLING, DelaySearch

JUDGED_ABOVE = 3  # a radio is judged only if it was this much stronger than the estimate's error
DISTURBED_NOISE = 4  # times the reference's; such a sounding is no good to compare with
KEPT_TURNS = 4  # unless the noise stays for this long
KEPT_DELAYS = 8  # steps of the search; from frame to frame, a receiver moves by a few

LEAST_SLIP = 0.75  # samples; one sample, less a step of the search
STEADY_RECEIVER = 0.1  # of a radio's vote, per sample: of two halves, the one that moved slipped
STILL_THERE = 0.5  # the match of the best radio, below which the whole channel has changed
GONE = 0.4  # of the best radio's match, each as a share of its old energy
# A slip must pass what fading has done so far by this many standard deviations, and what it does
# to the other radios right now by this factor. Little is known of the first at the start.
FADING_SIGMAS = 14
OVER_THE_OTHERS = 3
FIRST_CAUTION = 24
FAR_OVER_THE_OTHERS = 30  # suffices after a pause, however long it was
FADING_MEMORY = 64  # comparisons
LONGEST_SPACING = 8  # times the usual one; beyond that it is a pause, and teaches nothing

HEARD_SIGMAS = 6  # above noise alone
ENERGY_MEMORY = 4  # soundings
ABSENT_BELOW, PRESENT_ABOVE = 1.5, 8  # times the estimate's error
ABSENT_SOUNDINGS = 12  # in a row; a fade that begins so steeply is over sooner
# In a channel that changes less than this from one sounding to the next, no fade takes a radio
# into the noise at once: neither from this far above it, nor just as the noise rises.
CALM_CHANGE, FAR_ABOVE = 0.02, 100

_FIRST_AND_SECOND = np.array([1.0, 2.0])[:, None, None]  # powers, for the moments


@dataclass(frozen=True)
class ArrayCheck:
    slipped: frozenset[int] = frozenset()  # BCU radios, counted over the whole array
    turn_rad: float = 0.0  # the most that one radio has turned against the rest, in one frame
    change: float = 0.0  # share of the power that is new in one frame, beyond each radio's phase
    change_noise: float = 0.0  # the most that noise adds to that


class SlipMonitor:
    """Compares within one alignment of the radios, and with the last sounding that was sound."""

    def __init__(self, layout: FrameLayout) -> None:
        self._layout = layout
        radio_of = np.repeat(np.arange(len(layout.radio_antennas)), layout.radio_antennas)
        search = DelaySearch(layout)
        self._groups = [
            _SoundingGroup(search, radio_of[layout.sounded_antennas(turn)])
            for turn in range(layout.sounding_turns)
        ]
        self._references: dict[int, tuple[Header, Sounding]] = {}
        self._slip: tuple[Header, ArrayCheck] | None = None  # with the last sound frame before it

    def check(self, header: Header, sounding: Sounding, intact: bool) -> ArrayCheck:
        # A slip lasts until the radios are aligned again, also through frames too noisy to judge.
        if self._slip and _same_alignment(header, self._slip[0]):
            return self._slip[1]
        self._slip = None
        turn = header.counter % self._layout.sounding_turns
        result, group = ArrayCheck(), self._groups[turn]
        earlier, reference = self._references.get(turn, (None, None))
        if earlier and reference and _same_alignment(header, earlier):
            slots = max(1, (header.counter - earlier.counter) % COUNTER_PERIOD)
            disturbed = sounding.noise_power > DISTURBED_NOISE * reference.noise_power
            disturbed &= slots < KEPT_TURNS * self._layout.sounding_turns * group.usual_slots
            result = group.compare(reference, sounding, slots, intact, disturbed)
            if result.slipped:
                self._slip = earlier, result
            if disturbed:
                return result
        elif (
            earlier
            and reference
            and header.epoch == earlier.epoch
            and (late := group.newcomers(reference, sounding))
        ):
            self._slip = earlier, ArrayCheck(late)
            return self._slip[1]
        else:
            group.restart()
        if intact and not result.slipped:
            self._references[turn] = (header, sounding)
        return result


class _SoundingGroup:
    """The radios that are sounded in one frame, and what fading usually does to them."""

    def __init__(self, search: DelaySearch, radio_of_port: NDArray[np.int64]) -> None:
        self._search = search
        self._advance = lru_cache(KEPT_DELAYS)(search.advance)
        self._radios, self._sizes = np.unique_counts(radio_of_port)
        # Of each radio's changes, see `_measure`: the mean, then the mean square.
        self._moments = np.zeros((2, len(self._radios), 2))
        self._means = np.zeros(len(self._radios))  # of each one's energy, through its fades
        self._products = np.empty((len(self._radios), search.subcarriers), np.complex64)
        self._energies = np.empty((2, len(self._radios)))  # of the old sounding and the new
        self._comparisons = 0
        self._spacing = 0.0  # the mean slots between two soundings
        self.restart()

    @property
    def usual_slots(self) -> float:
        return max(1.0, self._spacing)

    def restart(self) -> None:
        """The radios have been aligned anew. The room is the same."""
        self._levels = np.zeros(len(self._radios))  # each one's energy when last present
        self._absences = np.zeros(len(self._radios), np.int64)

    def newcomers(self, old: Sounding, new: Sounding) -> frozenset[int]:
        """The radios of a repeated frame, if none of them was in the last: they are late."""
        firsts = np.cumsum(self._sizes) - self._sizes
        before, now = (
            np.add.reduceat(one.significance[: self._sizes.sum()], firsts) / np.sqrt(self._sizes)
            > HEARD_SIGMAS
            for one in (old, new)
        )
        return frozenset(
            self._radios[now].tolist() if before.any() and not (before & now).any() else ()
        )

    def compare(
        self, old: Sounding, new: Sounding, slots: int, intact: bool, disturbed: bool
    ) -> ArrayCheck:
        port_error = max(old.error_power, new.error_power) * old.channel[:, 0].size
        errors = np.multiply(port_error, self._sizes, dtype=np.float64)
        products, energies = self._products, self._energies
        _correlate(old.channel, new.channel, self._sizes, products, energies)
        judged = energies[0] > JUDGED_ABOVE * errors
        noise_rose = bool(new.noise_power > DISTURBED_NOISE * old.noise_power)
        slipped = _find_vanished(
            energies, errors, noise_rose, self._moments, self._levels, self._absences
        )
        if not np.count_nonzero(judged):
            return ArrayCheck(frozenset(self._radios[slipped].tolist()))

        share = 1 / min(self._comparisons + 1, FADING_MEMORY)
        changes, suspect = np.zeros((len(errors), 2)), np.zeros((len(errors), 2), bool)
        strengths = self._search.strengths(products)
        common, best = _measure(
            strengths, energies, errors, share, self._means, judged, changes, suspect
        )
        if np.count_nonzero(suspect):
            calm = judged & ~suspect.any(axis=1)
            slipped |= (suspect & self._stand_out(changes, calm, slots)).any(axis=1)
        # In a damaged frame, that is the damage.
        if best < STILL_THERE and intact and self._all_moved(changes[judged, 1], slots):
            slipped |= judged
        radios = frozenset(self._radios[slipped].tolist())
        paused = self._comparisons and slots > LONGEST_SPACING * self.usual_slots
        if intact and not (disturbed or paused or radios):
            self._comparisons += 1
            self._moments += share * (changes**_FIRST_AND_SECOND - self._moments)
            self._spacing += share * (slots - self._spacing)
        advance = self._advance(float(self._search.delays[common]))
        turn_rad, change, noise = _motion(
            products, advance, energies, errors, self._means, judged, changes
        )
        # A channel moves steadily at first, so the power of its change grows with the square.
        return ArrayCheck(radios, turn_rad / slots, change / slots**2, noise / slots**2)

    def _usual(self, slots: int) -> NDArray[np.float64]:
        """Return (radios, 2): the largest changes over `slots` that the past makes likely."""
        # A radio's own past may have been calm by chance, so that of all radios counts too.
        means, squares = np.maximum(self._moments, self._moments.mean(axis=1, keepdims=True))
        usual = means + FADING_SIGMAS * np.sqrt(np.maximum(squares - means**2, 0))
        return usual * max(1, slots / self.usual_slots) ** 2  # a channel moves steadily at first

    def _stand_out(
        self, changes: NDArray[np.float64], calm: NDArray[np.bool_], slots: int
    ) -> NDArray[np.bool_]:
        """Which `changes` are beyond both the past, and the present of the `calm` radios."""
        now = np.full(changes.shape, changes[calm, 1].mean() if calm.any() else np.inf)
        # A new delay must also explain most of what has happened to the radio itself.
        now[:, 0] = np.maximum(now[:, 0], changes[:, 1])
        caution = OVER_THE_OTHERS + FIRST_CAUTION / (1 + self._comparisons)
        likely = np.clip(FAR_OVER_THE_OTHERS * now, self._usual(1), self._usual(slots))
        return changes > np.maximum(likely, caution * now)

    def _all_moved(self, changes: NDArray[np.float64], slots: int) -> bool:
        """Whether a channel that used to hold has changed at every radio, by `changes`."""
        if not self._comparisons:
            return False
        caution = 1 + FIRST_CAUTION / self._comparisons
        return bool(changes.min() > caution * self._usual(slots)[:, 1].max())


@kernel
def _correlate(
    before: NDArray[np.complex64],
    after: NDArray[np.complex64],
    sizes: NDArray[np.int64],
    products: NDArray[np.complex64],
    energies: NDArray[np.float64],
) -> None:
    """Sum before*·after for each subcarrier, and both energies, over each radio's `sizes` ports."""
    stop = 0
    for radio in range(len(sizes)):
        first, stop, old_energy, new_energy = stop, stop + sizes[radio], 0.0, 0.0
        for f in range(products.shape[1]):
            products[radio, f] = 0
        for antenna in range(len(before)):
            for port in range(first, stop):
                old, new = before[antenna, port], after[antenna, port]
                for f in range(len(old)):
                    products[radio, f] += old[f].conjugate() * new[f]
                    old_energy += (old[f].conjugate() * old[f]).real
                    new_energy += (new[f].conjugate() * new[f]).real
        energies[0, radio], energies[1, radio] = old_energy, new_energy


@kernel
def _find_vanished(
    energies: NDArray[np.float64],
    errors: NDArray[np.float64],
    noise_rose: bool,
    moments: NDArray[np.float64],
    levels: NDArray[np.float64],
    absences: NDArray[np.int64],
) -> NDArray[np.bool_]:
    """Which radios are gone for good, or fell silent in a calm channel while another held.

    Brings `levels` and `absences` up to date.
    """
    radios, usual_change, one_holds = len(levels), 0.0, False
    for radio in range(radios):
        usual_change += moments[0, radio, 1] / radios
        one_holds |= energies[1, radio] >= JUDGED_ABOVE * errors[radio]
    least = PRESENT_ABOVE if noise_rose else FAR_ABOVE
    vanished = np.zeros(radios, np.bool_)
    for radio in range(radios):
        old, new, error = energies[0, radio], energies[1, radio], errors[radio]
        if not levels[radio]:
            levels[radio] = old
        if new > ABSENT_BELOW * error:
            levels[radio] += (new - levels[radio]) / ENERGY_MEMORY
            absences[radio] = 0
        elif levels[radio] > PRESENT_ABOVE * error:
            absences[radio] += 1
        fell = old > least * error and new < ABSENT_BELOW * error
        fell = fell and one_holds and usual_change <= CALM_CHANGE
        vanished[radio] = fell or absences[radio] >= ABSENT_SOUNDINGS
    return vanished


@kernel
def _measure(
    strengths: NDArray[np.float32],
    energies: NDArray[np.float64],
    errors: NDArray[np.float64],
    share: float,
    means: NDArray[np.float64],
    judged: NDArray[np.bool_],
    changes: NDArray[np.float64],
    suspect: NDArray[np.bool_],
) -> tuple[int, float]:
    """Return the receiver's own move in time, as an index of `strengths` (radios, delays), and
    the best match of any radio.

    The old energies take their `share` in the `means`. Each judged radio then gets two `changes`,
    over its mean: the energy of new − old that a delay of its own explains, and that which none
    does. `suspect` says whether each has the form of a slip.
    """
    radios = len(strengths)
    peaks, best = np.zeros(radios, np.int64), 0.0
    for radio in range(radios):
        means[radio] += share * (energies[0, radio] + errors[radio] - means[radio])
        if judged[radio]:
            for delay in range(strengths.shape[1]):  # Numba's argmax would import SciPy
                if strengths[radio, delay] > strengths[radio, peaks[radio]]:
                    peaks[radio] = delay
            best = max(best, strengths[radio, peaks[radio]] / energies[0, radio])
    # One radio's own delay. The best of all delays would lie between two radios, and suit both.
    common, most = 0, -np.inf
    for radio in range(radios):
        moved = abs(peaks[radio] - strengths.shape[1] // 2) / OVERSAMPLING
        total = -STEADY_RECEIVER * min(moved, 2)
        for other in range(radios):
            total += judged[other] * strengths[other, peaks[radio]] / means[other]
        if judged[radio] and total > most:
            common, most = peaks[radio], total
    for radio in range(radios):
        if judged[radio]:
            peak = strengths[radio, peaks[radio]]
            top = _top(strengths[radio], peaks[radio])
            changes[radio, 0] = 2 * (peak - strengths[radio, common]) / means[radio]
            changes[radio, 1] = (energies[0, radio] + energies[1, radio] - 2 * top) / means[radio]
            suspect[radio, 0] = abs(peaks[radio] - common) >= LEAST_SLIP * OVERSAMPLING
            suspect[radio, 1] = peak < GONE * min(best, 1.0) * energies[0, radio]
    return common, best


@kernel
def _motion(
    products: NDArray[np.complex64],
    advance: NDArray[np.complex64],
    energies: NDArray[np.float64],
    errors: NDArray[np.float64],
    means: NDArray[np.float64],
    judged: NDArray[np.bool_],
    changes: NDArray[np.float64],
) -> tuple[float, float, float]:
    """The last three fields of an `ArrayCheck`, from one sounding to the next."""
    matches, common = np.empty(len(judged), np.complex128), 0j
    energy = change = noise = turn_rad = 0.0
    for radio in range(len(judged)):
        if judged[radio]:
            match = np.complex64(0)
            for f in range(len(advance)):
                match += products[radio, f] * advance[f]
            matches[radio], common = match, common + complex(match)
            energy += energies[0, radio]
            change += changes[radio, 1] * means[radio]
            noise += 2 * errors[radio]
    for radio in range(len(judged)):
        if judged[radio]:
            own = matches[radio] * common.conjugate()
            by_noise = 2 * math.sqrt(errors[radio] / energies[0, radio])
            turn_rad = max(turn_rad, abs(math.atan2(own.imag, own.real)) - by_noise)
    return turn_rad, change / energy, noise / energy


@kernel
def _top(values: NDArray[np.float32], peak: int) -> float:
    """Of the parabola through `values[peak]` and its neighbours."""
    top = float(values[peak])
    if not 0 < peak < len(values) - 1:
        return top
    bend = 2 * top - values[peak - 1] - values[peak + 1]
    return top + (values[peak + 1] - values[peak - 1]) ** 2 / (8 * bend) if bend > 0 else top


def _same_alignment(header: Header, sound: Header) -> bool:
    """A late radio repeats frames, but none from before it slipped. Only another run does that."""
    return header.epoch == sound.epoch and counter_follows(header.counter, sound.counter)
