"""Pair the messages of two topics that describe the same step, as `sources` and `sounds` do."""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sbm_ros.localization.sources import SourceFrame
from sbm_ros.ros import conversions
from sbm_ros.ros.inputs import from_node
from sbm_ros.ros.node import DEPTH, SbmNode
from sbm_ros.ros.outputs import Codec

# Both are sent within a millisecond, so a match that is this many ticks late is not being sent.
# Ticks are counted, and not seconds, since a node that stalls has had no chance to read it.
FIRST_MATCH_TICKS = 3
# Once any match has come, the wait is longer than DDS takes to send a lost one again.
RESEND_TICKS = 10
# Two topics do not connect at the same moment, so fewer values than these may come alone.
MAX_UNMATCHED = 20


class IndexSynchronizer:
    """Pairs by stream and index. The first topic alone serves where nothing publishes the second.

    Publishers send the second topic first, so that a value seldom has to wait.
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
        """`on_pair` gets each value given to `push`, its match or None, and its frame_id."""
        self._on_pair, self._index_of = on_pair, index_of
        self._arrived: OrderedDict[tuple[int, int], Any] = OrderedDict()
        self._waiting: deque[tuple[Any, str, int]] = deque()
        self._ticks = 0
        self._absent = False
        self._alone = 0
        self.input = node.receive(codec, topic, self._on_match, early=True, wanted=wanted)
        node.on_tick.append(self._tick)
        node.checks.append(lambda: self.input.check_if_used(topic))

    def push(self, value: Any, frame_id: str) -> None:
        """Take a value of the first topic."""
        self._waiting.append((value, frame_id, self._ticks))
        self._release()

    @property
    def missing(self) -> bool:
        """Whether the values come alone."""
        return self._alone >= MAX_UNMATCHED

    def _tick(self) -> None:
        self._ticks += 1
        self._release()

    def _on_match(self, match: Any, _: str) -> None:
        self._absent = False
        self._arrived[match.stream, self._index_of(match)] = match
        if len(self._arrived) > DEPTH:
            self._arrived.popitem(last=False)
        self._release()

    def _release(self) -> None:
        while self._waiting:
            value, frame_id, since = self._waiting[0]
            key = value.stream, value.index
            match = self._arrived.get(key)
            if match is not None:
                while self._arrived.popitem(last=False)[0] != key:
                    pass  # the values of older ones were dropped
            elif self._may_come(*key):
                patience = RESEND_TICKS if self.input.messages else FIRST_MATCH_TICKS
                self._absent = self._ticks - since >= patience
                if not self._absent:
                    return
            self._waiting.popleft()
            self._alone = self._alone + 1 if match is None else 0
            self._on_pair(value, match, frame_id)

    def _may_come(self, stream: int, index: int) -> bool:
        newest = next(reversed(self._arrived), None)
        passed = newest is not None and newest[0] == stream and newest[1] > index
        return self.input.has_publisher and not (passed or self._absent)


class SourceTopics:
    """`sources`, each with its kind: those that are also on `sounds` are non-speech."""

    def __init__(
        self,
        node: SbmNode,
        on_sources: Callable[[SourceFrame, str], None],
        depth: int = DEPTH,
        wanted: bool = True,
    ) -> None:
        self._on_sources = on_sources
        self._sounds: SourceFrame | None = None
        sounds = IndexSynchronizer(
            node, conversions.SOURCES, "sounds", self._on_pair, wanted=wanted
        )
        silence = from_node("localizer")
        sources = node.receive(
            conversions.SOURCES, "sources", sounds.push, silence, depth=depth, wanted=wanted
        )
        self.inputs = [sources, sounds.input]

    def _on_pair(self, frame: SourceFrame, sounds: SourceFrame | None, frame_id: str) -> None:
        # Where one was lost, a non-speech source most likely still is one.
        if sounds is not None or (self._sounds and self._sounds.stream != frame.stream):
            self._sounds = sounds
        self._on_sources(
            frame if self._sounds is None else with_kinds(frame, self._sounds), frame_id
        )


def only_sounds(frame: SourceFrame) -> SourceFrame:
    """What goes on `sounds`."""
    non_speech = tuple(source for source in frame.sources if source.kind == "sound")
    return frame if len(non_speech) == len(frame.sources) else replace(frame, sources=non_speech)


def with_kinds(frame: SourceFrame, sounds: SourceFrame) -> SourceFrame:
    """`frame` with its sources that are among `sounds` marked so."""
    if not sounds.sources:
        return frame
    non_speech = {source.id for source in sounds.sources}
    marked = (
        replace(source, kind="sound") if source.id in non_speech else source
        for source in frame.sources
    )
    return replace(frame, sources=tuple(marked))
