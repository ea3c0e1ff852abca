"""What a stream keeps of the frames that have left its window: their sums, fading."""

from collections.abc import Container, Sequence

import numpy as np

from sbm_ros.core.arrays import Array


class Memory:
    """Stepwise EM (Liang and Klein, 2009). One that is never told to `keep` adds nothing."""

    def __init__(self) -> None:
        self.ids: Sequence[int] = ()
        """Whose rows those of `with_own` are."""
        self._past: dict[tuple[str, int | None], Array] = {}
        self._latest: dict[tuple[str, int | None], Array] = {}

    def with_past(self, name: str, sums: Array, id: int | None = None) -> Array:
        """The window's `sums`, plus the earlier ones of that name."""
        self._latest[name, id] = sums
        past = self._past.get((name, id))
        return sums if past is None else sums + past

    def with_own(self, name: str, sums: Array) -> Array:
        """`with_past` for `sums` (K, ...), which have a row for each source."""
        if not self.ids:
            return sums
        return np.array(
            [self.with_past(name, own, id) for own, id in zip(sums, self.ids, strict=True)]
        )

    def keep(self, share: float) -> None:
        """Add that `share` of the latest sums to the past."""
        for key, sums in self._latest.items():
            self._past[key] = self._past.get(key, 0) + share * sums
        self._latest = {}

    def fade(self, factor: float, ids: Container[int]) -> None:
        """Scale the past, and forget that of any source that is not among `ids`."""
        self._past = {
            (name, id): factor * sums
            for (name, id), sums in self._past.items()
            if id is None or id in ids
        }
