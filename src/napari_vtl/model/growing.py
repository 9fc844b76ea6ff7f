"""An array that can be appended to without copying it each time."""

import numpy as np


class GrowingArray:
    def __init__(self, values: np.ndarray) -> None:
        self._buffer = values
        self.values = values  # a view that goes stale at the next append

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return GrowingArray, (self.values,)  # copied apart, the view would no longer be of the buffer

    def append(self, more: np.ndarray) -> np.ndarray:
        """Add values at the end and return their indices."""
        start, stop = len(self.values), len(self.values) + len(more)
        if stop > len(self._buffer) or not self._buffer.flags.writeable:
            self._buffer = np.empty(stop + stop // 4, self._buffer.dtype)
            self._buffer[:start] = self.values
        self._buffer[start:stop] = more
        self.values = self._buffer[:stop]
        return np.arange(start, stop)
