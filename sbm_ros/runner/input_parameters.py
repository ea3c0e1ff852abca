"""The flags about the input and the devices as the nodes' parameters, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbm_ros.core.microphones import Microphones
from sbm_ros.data.bags.topics import BagOptions
from sbm_ros.localization.model_file import find_head_file
from sbm_ros.ros import graph
from sbm_ros.ros.params_file import Parameters, as_text
from sbm_ros.vision.framing import AS_IT_IS, Framing

_DEVICE_TOPICS = graph.driver_topics("devices", "devices/image")


def audio_parameters(options: BagOptions) -> dict[str, object]:
    """Those of audio_input, where the flags give them."""
    parameters: dict[str, object] = {}
    if (microphones := options.microphones).named or microphones.channels is None:
        parameters["microphones"] = ",".join(map(str, microphones.channels or ["all"]))
    parameters |= mono_parameters(options.mono_topics)
    if (audio_format := options.audio_format) is not None:
        parameters |= {
            "sample_rate": audio_format.rate,
            "channel_count": audio_format.channels,
            "sample_format": audio_format.sample_format,
        }
    return parameters


def mono_parameters(topics: Sequence[str]) -> dict[str, str]:
    """That for one topic for each microphone, if there are any. They are named from the root."""
    return {"audio_topics": ",".join(f"/{topic.lstrip('/')}" for topic in topics)} if topics else {}


def image_parameters(options: BagOptions) -> dict[str, object]:
    """Those of the nodes that read the camera."""
    if (framing := options.framing) == AS_IT_IS:
        return {}
    return {"image_rotate": framing.rotate, "image_flip": framing.flip, "image_crop": framing.crop}


def framing_of(parameters: Mapping[str, Any]) -> Framing:
    """That which `parameters` ask for."""
    get = parameters.get
    return Framing(
        get("image_rotate", 0), get("image_flip", "none"), as_text(get("image_crop", ""))
    )


def model_parameter(path: Path) -> str:
    """The whole path of a model or a head file, which may be given as a shipped head's name."""
    return str((find_head_file(path) or path).absolute())


@dataclass(frozen=True)
class Devices:
    """The sound card and the webcam, by name or number. None where the user's driver runs."""

    audio: str | None = None
    video: str | None = None
    fov: float | None = None
    """The webcam's horizontal view in degrees."""

    def nodes(
        self,
        microphones: Microphones,
        playback: int | None = None,
        size: tuple[int, int] | None = None,
    ) -> Parameters:
        """The nodes to start, with their parameters. `size` is that of the model's camera."""
        nodes: Parameters = {}
        if self.audio is not None:
            channels = microphones.channels
            needed = 0 if channels is None else max(*channels, playback or 0) + 1
            nodes["sound_card"] = {"device": self.audio, "device_channels": needed}
        if self.video is not None:
            nodes["webcam"] = {"video_device": self.video}
            if self.fov is not None:
                nodes["webcam"]["video_fov"] = self.fov
            if size is not None:
                nodes["webcam"] |= {"video_width": size[0], "video_height": size[1]}
        return nodes

    def topics(self) -> dict[str, str]:
        """The remapping onto those nodes' topics. A CameraInfo may still come from elsewhere."""
        names = ["audio", "audio_stamped", "audio_info"] * (self.audio is not None)
        names += ["image"] * (self.video is not None)
        return {name: _DEVICE_TOPICS[name] for name in names}
