"""Converter words, first in and first out, in pieces of any length."""

from collections import deque

import numpy as np

from radios.protocol import Words


class WordQueue:
    def __init__(self, antennas: int) -> None:
        self._antennas = antennas
        self._pieces: deque[Words] = deque()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def put(self, words: Words) -> None:
        self._pieces.append(words)
        self._length += len(words)

    def take(self, samples: int) -> Words:
        """The next `samples`, filled up with silence if there are fewer."""
        words = np.zeros((samples, self._antennas, 2), np.int16)
        filled = 0
        while filled < samples and self._pieces:
            piece = self._pieces.popleft()
            used = min(len(piece), samples - filled)
            if used < len(piece):
                self._pieces.appendleft(piece[used:])
            words[filled : filled + used] = piece[:used]
            filled += used
        self._length -= filled
        return words
