"""A second topic whose messages add to those of a first, one for one."""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros import conversions
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import DEPTH, SbmNode
from sbm_ros.ros.outputs import Codec

# Both are sent within a millisecond. One that is so many ticks late is not being sent:
# the first number until any has come, and then the second, which outlasts DDS's sending it again.
# Ticks are counted, and not seconds, since a node that stalls has had no chance to read it.
PATIENCE_TICKS = (3, 10)
# Two topics do not connect at the same moment, so fewer values than these may come alone.
FEW = 20


class Companion:
    """Pairs by stream and index. The first topic alone serves where nothing publishes the second.

    Publishers send the companion first, so that a value seldom has to wait.
    """

    def __init__(
        self,
        node: SbmNode,
        codec: Codec[Any],
        topic: str,
        on_pair: Callable[[Any, Any, str], None],
        index_of: Callable[[Any], int] = lambda value: value.index,
        wanted: bool = True,
    ) -> None:
        """`on_pair` gets each value given to `push`, its companion or None, and its frame_id."""
        self._on_pair, self._index_of = on_pair, index_of
        self._arrived: OrderedDict[tuple[int, int], Any] = OrderedDict()
        self._waiting: deque[tuple[Any, str, int]] = deque()
        self._ticks = 0
        self._absent = False
        self._alone = 0
        self.input = node.receive(codec, topic, self._on_companion, early=True, wanted=wanted)
        node.on_tick.append(self._tick)
        node.checks.append(lambda: self.input.check_if_used(topic))

    def push(self, value: Any, frame_id: str) -> None:
        """Take a value of the first topic."""
        self._waiting.append((value, frame_id, self._ticks))
        self._release()

    @property
    def missing(self) -> bool:
        """Whether the values come alone."""
        return self._alone >= FEW

    def _tick(self) -> None:
        self._ticks += 1
        self._release()

    def _on_companion(self, companion: Any, _: str) -> None:
        self._absent = False
        self._arrived[companion.stream, self._index_of(companion)] = companion
        if len(self._arrived) > DEPTH:
            self._arrived.popitem(last=False)
        self._release()

    def _release(self) -> None:
        while self._waiting:
            value, frame_id, since = self._waiting[0]
            key = value.stream, value.index
            companion = self._arrived.get(key)
            if companion is not None:
                while self._arrived.popitem(last=False)[0] != key:
                    pass  # the values of older ones were dropped
            elif self._may_come(*key):
                self._absent = self._ticks - since >= PATIENCE_TICKS[bool(self.input.messages)]
                if not self._absent:
                    return
            self._waiting.popleft()
            self._alone = self._alone + 1 if companion is None else 0
            self._on_pair(value, companion, frame_id)

    def _may_come(self, stream: int, index: int) -> bool:
        newest = next(reversed(self._arrived), None)
        passed = newest is not None and newest[0] == stream and newest[1] > index
        return self.input.has_publisher and not (passed or self._absent)


class SourceTopics:
    """`sources`, each with its kind: those that are also on `sounds` are things."""

    def __init__(
        self,
        node: SbmNode,
        on_sources: Callable[[SourceFrame, str], None],
        depth: int = DEPTH,
        wanted: bool = True,
    ) -> None:
        self._on_sources = on_sources
        self._sounds: SourceFrame | None = None
        companion = Companion(node, conversions.SOURCES, "sounds", self._on_pair, wanted=wanted)
        silence = from_node("localizer")
        sources = node.receive(
            conversions.SOURCES, "sources", companion.push, silence, depth=depth, wanted=wanted
        )
        self.inputs = [sources, companion.input]

    def _on_pair(self, frame: SourceFrame, sounds: SourceFrame | None, frame_id: str) -> None:
        # Where one was lost, a thing most likely still is one.
        if sounds is not None or (self._sounds and self._sounds.stream != frame.stream):
            self._sounds = sounds
        self._on_sources(
            frame if self._sounds is None else with_kinds(frame, self._sounds), frame_id
        )


def only_sounds(frame: SourceFrame) -> SourceFrame:
    """What goes on `sounds`."""
    things = tuple(one for one in frame.sources if one.kind == "sound")
    return frame if len(things) == len(frame.sources) else replace(frame, sources=things)


def with_kinds(frame: SourceFrame, sounds: SourceFrame) -> SourceFrame:
    """`frame` with its sources that are among `sounds` marked so."""
    if not sounds.sources:
        return frame
    things = {one.id for one in sounds.sources}
    marked = (replace(one, kind="sound") if one.id in things else one for one in frame.sources)
    return replace(frame, sources=tuple(marked))
