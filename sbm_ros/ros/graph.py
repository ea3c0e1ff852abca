"""The one list of nodes, for the build, the launch files and `sbm run`. It imports no ROS."""

from collections.abc import Mapping
from dataclasses import dataclass

from sbm_ros.core.errors import SbmError
from sbm_ros.vision.camera_topics import base_topic

NAMESPACE = "sbm"
AUDIO_NAMESPACE = "/audio"
IMAGE_TOPIC = "/camera/image_raw"
OWN_VOICE_TOPICS = ("playback", "robot_speaking")
TF_TOPICS = ("/tf", "/tf_static")
# The exit status of a node that has a bad parameter or file. Starting it again would not help.
CANNOT_START = 1

# The arrays are small, so a thread pool only spins and takes cores from the rest of the robot.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENCV_FOR_THREADS_NUM": "1",
}


@dataclass(frozen=True)
class NodeSpec:
    """A node of the pipeline. Its name is also that of its module and its executable."""

    name: str
    inputs: tuple[str, ...]
    """The topics that it always takes from other nodes of the pipeline."""
    parameters: str
    """The names of its parameters, apart from those that every node has."""
    needs_model: bool = False

    def takes(self, parameters: Mapping[str, object]) -> dict[str, object]:
        """Those of `parameters` that it has."""
        own = [*self.parameters.split(), *COMMON_PARAMETERS]
        return {name: value for name, value in parameters.items() if name in own}


COMMON_PARAMETERS = ("use_sim_time", "report_silence")
FRAMING_PARAMETERS = ("image_crop", "image_rotate", "image_flip")
_FRAMING = " ".join(FRAMING_PARAMETERS)
NODES = (
    NodeSpec(
        "audio_input",
        (),
        "model channels microphones audio_topics sample_rate channel_count sample_format "
        "reliability frame_id playback_channel",
    ),
    NodeSpec(
        "feature_extractor",
        ("binaural_audio",),
        "model noise playback_rate playback_channel_count playback_format",
        needs_model=True,
    ),
    NodeSpec(
        "localizer",
        ("frames",),
        "model sources voice_threshold ignore fixed_frame",
        needs_model=True,
    ),
    NodeSpec(
        "face_detector",
        (),
        "detector weights min_score image_transport reliability fixed_frame frame_id model "
        + _FRAMING,
    ),
    NodeSpec(
        "fusion",
        ("sources", "sounds", "faces"),
        f"model max_face_age talker_distance fixed_frame {_FRAMING}",
        needs_model=True,
    ),
    NodeSpec("separator", (), "model", needs_model=True),
    NodeSpec("visualizer", (), f"image_transport reliability {_FRAMING}"),
)
# It runs only where it is asked for by name.
HRI_BRIDGE = NodeSpec(
    "hri_bridge",
    (),
    "model publish_voices publish_faces voice_timeout talker_distance frame_id image_transport "
    f"reliability {_FRAMING}",
)
_KNOWN = (*NODES, HRI_BRIDGE)
# One file or command line may serve all the nodes, so none of them warns of another's parameter.
PARAMETERS = frozenset(COMMON_PARAMETERS).union(*(node.parameters.split() for node in _KNOWN))

COMPOSED = "composed"
# They stand in for drivers. A device may block, so each always has a process of its own.
DRIVERS = ("sound_card", "webcam")
EXECUTABLES = (*(node.name for node in _KNOWN), COMPOSED, "calibrator", *DRIVERS)


def select(names: str) -> tuple[NodeSpec, ...]:
    """The nodes in a comma-separated list, which may also be `all` or `none`."""
    wanted = set(names.replace(",", " ").split())
    if wanted == {"all"}:
        return NODES
    if wanted == {"none"}:
        return ()
    known = [node.name for node in _KNOWN]
    if not wanted or not wanted <= set(known):
        raise SbmError(
            f"'{names}' is not a list of nodes",
            f"Give all, none, or some of {','.join(known)}",
        )
    return tuple(node for node in _KNOWN if node.name in wanted)


def driver_topics(
    audio: str = AUDIO_NAMESPACE,
    image: str = IMAGE_TOPIC,
    camera_info: str = "",
    audio_topic: str = "",
) -> dict[str, str]:
    """The remapping of the pipeline's inputs onto the drivers' topics.

    `audio` is the audio driver's namespace, unless an `audio_topic` is named. Of several with
    commas between, the first has the AudioInfo beside it. `camera_info` defaults to the image's
    sibling.
    """
    prefix = f"{audio.rstrip('/')}/" if audio else ""
    first = f"/{audio_topic.partition(',')[0].strip().lstrip('/')}"
    if audio_topic:
        prefix = f"{first.rpartition('/')[0]}/"
    camera, slash, _ = base_topic(image).rpartition("/")
    topics = {
        **{name: prefix + name for name in ("audio", "audio_stamped", "audio_info")},
        "image": base_topic(image),
        "camera_info": camera_info or f"{camera}{slash}camera_info",
    }
    if audio_topic and first not in topics.values():
        topics["audio"] = first  # that input takes any audio type, stamped or not
    return topics
