"""Which of a user's radios a frame cannot do without."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from dsp.receiver.estimation import Sounding

NEEDED_SHARE = 0.1  # of the user's SNR; the precoder hardly relies on a radio with less
GIVEN_UP_AFTER = 4  # frames missed in a row, by when a radio is dead rather than unlucky


class Quorum:
    """The nulls are aimed at all of a user's antennas together. Without a strong one, a frame is
    full of interference and counts as lost. A weak or dead one must not cost any frame."""

    def __init__(self, radios: int) -> None:
        self._radios = radios
        self._misses_left: dict[int, int] = {}  # for each needed radio
        self.frames_without: Counter[int] = Counter()  # decoded without it, by radio

    def is_met(self, soundings: Mapping[int, Sounding]) -> bool:
        """Take the soundings of the radios that have the next frame intact."""
        if self._radios == 1 or not soundings:
            return bool(soundings)
        if absent := self._misses_left.keys() - soundings.keys():
            for radio in absent:
                self._misses_left[radio] -= 1
                if not self._misses_left[radio]:
                    del self._misses_left[radio]
            return False
        snrs = {
            radio: np.vdot(one.channel, one.channel).real / one.noise_power
            for radio, one in soundings.items()
        }
        least = NEEDED_SHARE * sum(snrs.values())
        self._misses_left = {radio: GIVEN_UP_AFTER for radio, snr in snrs.items() if snr >= least}
        self.frames_without.update(set(range(self._radios)) - soundings.keys())
        return True
