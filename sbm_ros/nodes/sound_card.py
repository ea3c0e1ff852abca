"""sound_card: a small audio driver, for a robot that runs none."""

from typing import Any

from sbm_ros.audio.input.capture_device import Capture, rescan
from sbm_ros.core.microphones import MAX_CHANNELS
from sbm_ros.ros import qos
from sbm_ros.ros.checks import Level
from sbm_ros.ros.device_node import DeviceNode
from sbm_ros.ros.driver_messages import audio_message, audio_types, info_message
from sbm_ros.ros.node import DEPTH
from sbm_ros.ros.parameters import declare
from sbm_ros.ros.process import run_nodes

# A device that gives nothing for this long is gone.
GONE_S = 1.0


class SoundCardNode(DeviceNode):
    """A sound card to `audio_stamped` and `audio_info`. One that is unplugged is waited for."""

    def __init__(self, **options: Any) -> None:
        super().__init__("sound_card", **options)
        self._name = declare(
            self, "device", "default", "Its name, a part of that, or its number", numbers=True
        )
        self._channels = declare(
            self, "device_channels", 2, "How many are needed; 0 takes all", (0, MAX_CHANNELS)
        )
        stamped, _, info = audio_types()
        self._audio = self.create_publisher(stamped, "audio_stamped", DEPTH)
        self._info = info and self.create_publisher(info, "audio_info", qos.profile(1, True, True))
        self._start(GONE_S, Level.ERROR)

    def _open(self) -> Capture:
        capture = Capture(self._name, self._channels)
        self._format = capture.audio_format
        self._description = f"{capture.name}: {capture.audio_format}"
        # Numbers change as devices come and go, and so does the (hw:1,0) at a name's end.
        self._name = capture.name.rpartition(" (hw:")[0] or capture.name
        if self._info:
            self._info.publish(info_message(capture.audio_format))
        return capture

    def _reopen(self) -> Capture:
        rescan()
        return self._open()

    def _publish(self, captured: tuple[bytes, float]) -> None:
        self._audio.publish(audio_message(captured[0], self._format, captured[1]))

    def _describe(self) -> tuple[str, str]:
        return self._description, f"The sound card {self._name} is unplugged, or gives no audio"


def main() -> int:
    """Run the node, and return its exit status."""
    return run_nodes({"sound_card": SoundCardNode})


if __name__ == "__main__":
    raise SystemExit(main())
