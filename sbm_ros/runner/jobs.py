"""The whole pipeline as processes, on the drivers' topics or on a bag."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sbm_ros.audio.frame import FeatureSettings
from sbm_ros.audio.input.drivers import info_topic
from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.data.bags.storage import create_bag, open_bag
from sbm_ros.data.bags.topics import BagOptions, InputTopics
from sbm_ros.ros import graph
from sbm_ros.ros.params_file import Parameters
from sbm_ros.runner.player import PLAYBACK_PARAMETERS, REMAPPINGS, Player
from sbm_ros.runner.recorder import DiskWatch, Recorder
from sbm_ros.runner.session import OnStep, Session, open_session
from sbm_ros.runner.supervisor import Supervisor, hold_signals

# Results on other topics follow the last step within this time.
DRAIN_S = 0.3


@dataclass(frozen=True)
class Job:
    """What to start, and where its results go."""

    namespace: str
    parameters: Parameters
    """It names the nodes to start."""
    params_file: Path | None
    composed: bool
    record: Path | None
    on_step: OnStep
    microphones: int = 2


def run_live(job: Job, drivers: Mapping[str, str]) -> None:
    """Run on `graph.driver_topics` until a signal or a node's end raises an exception."""
    with _started(job, job.parameters, drivers) as session:
        clock = session.node.get_clock()
        with _recording(job, session, lambda: clock.now().nanoseconds) as recorder:
            if recorder is not None:
                inputs = _inputs(job, drivers)
                session.watchers.append(lambda: recorder.follow(inputs))
            session.connect(microphones=job.microphones)
            print(f"sbm: the nodes are running in /{job.namespace}; Ctrl-C ends", file=sys.stderr)
            session.spin_until(lambda: False)


def _inputs(job: Job, drivers: Mapping[str, str]) -> dict[str, str]:
    """All that the nodes read, which a replay needs again."""
    tf = graph.TF_TOPICS if job.parameters["localizer"].get("fixed_frame") else ()
    inputs = {name: name for name in (*graph.OWN_VOICE_TOPICS, *tf)} | dict(drivers)
    mono = str(job.parameters["audio_input"].get("audio_topics", ""))
    inputs |= {topic: topic for topic in split_topics(mono)}
    return inputs | {"playback_info": info_topic(inputs["playback"])}


def run_bag(
    job: Job,
    path: Path,
    topics: InputTopics,
    options: BagOptions,
    settings: FeatureSettings,
    rate: float,
) -> None:
    """Play a bag once the nodes are connected, and return when all of it is answered."""
    with open_bag(path) as bag:
        player = Player(bag, topics, options, settings, job.microphones)
        # Silence is no fault here: the player waits for the nodes, and notices a stall itself.
        replay = {"use_sim_time": True, "report_silence": False}
        parameters = {name: {**own, **replay} for name, own in job.parameters.items()}
        parameters["feature_extractor"] |= PLAYBACK_PARAMETERS
        if player.audio_parameters is None:
            del parameters["audio_input"]
        else:
            parameters["audio_input"] |= player.audio_parameters
        with (
            _started(job, parameters, REMAPPINGS) as session,
            _recording(job, session, lambda: player.now_ns) as recorder,
        ):
            session.connect(player.advertise(session), microphones=job.microphones)
            player.play(rate, recorder)
            if recorder is not None:
                session.spin_until(lambda: False, DRAIN_S)


@contextmanager
def _started(job: Job, parameters: Parameters, remappings: Mapping[str, str]) -> Iterator[Session]:
    with Supervisor(job.namespace, remappings) as supervisor:
        supervisor.start_all(parameters, job.params_file, job.composed)
        with open_session(supervisor, job.on_step) as session:
            yield session


@contextmanager
def _recording(job: Job, session: Session, now_ns: Callable[[], int]) -> Iterator[Recorder | None]:
    """A recorder whose bag is kept however the block ends, unless it is still empty."""
    if job.record is None:
        yield None
        return
    with ExitStack() as stack:
        recorder = Recorder(session.node, stack.enter_context(create_bag(job.record)), now_ns)
        session.watchers.append(DiskWatch(job.record, lambda: recorder.written).check)
        try:
            yield recorder
        finally:
            hold_signals()
            session.drain(lambda: recorder.messages)
            if recorder.messages:
                stack.close()
                print(f"sbm: wrote the bag {job.record}", file=sys.stderr)
