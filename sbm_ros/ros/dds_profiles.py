"""Fast DDS profiles that make a node quick to be heard, and keep pictures from costing audio.

They are named in variables that other middleware ignores. It imports no ROS.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import package_file
from sbm_ros.ros.domains import domain_ports, is_free_port

_FAST_DDS_3_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"
_FAST_DDS_2_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
# With any of these the user has configured Fast DDS, and it is left alone.
_OTHER_CHOICES = ("FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")
# The first major version of rclpy with Fast DDS 3.
_KILTED_RCLPY = 9
# Odd offsets above those of the first 32 participants, and inside the domain's 250 ports.
_PORT_OFFSETS = range(75, 187, 2)
# Even offsets, which only a host's 90th participant would reach.
_READER_OFFSETS = range(190, 250, 2)

_PLAIN = (
    '<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">'
    '<participant profile_name="sbm_participant" is_default_profile="true"><rtps></rtps>'
    "</participant></profiles>"
)
# On loopback, Fast DDS calls 32 ports before it listens. It misses the quick replies, and waits up
# to 3 s for the next, unless another thread makes the calls.
_BACKGROUND_DISCOVERY = (
    "<flow_controller_descriptor_list><flow_controller_descriptor><name>discovery</name>"
    "<scheduler>FIFO</scheduler></flow_controller_descriptor></flow_controller_descriptor_list>"
    "<builtin><flow_controller_name>discovery</flow_controller_name></builtin>"
)
# A new reader asks for what it missed at the writer's next heartbeat, by default 3 s later.
# Each message also wakes a thread to start that heartbeat, unless a tenth of a second's share one.
_QUICK_HEARTBEAT = (
    '<data_writer profile_name="sbm_writer" is_default_profile="true"><times><{0}>'
    "<sec>0</sec><nanosec>400000000</nanosec></{0}><{1}><sec>0</sec><nanosec>100000000</nanosec>"
    "</{1}></times></data_writer></profiles>"
)
# Audio then stays out of its publisher's shared memory, where pictures would overwrite it.
_RECEIVE_BY_UDP = (
    "<defaultUnicastLocatorList><locator><udpv4><port>0</port></udpv4></locator>"
    "</defaultUnicastLocatorList>"
)
_TOPIC_BY_UDP = (
    '<data_reader profile_name="{}"><unicastLocatorList><locator><udpv4><port>{}</port></udpv4>'
    "</locator></unicastLocatorList>"
    "<historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy></data_reader>"
)


def large_message_env() -> dict[str, str]:
    """The variables for a process that publishes raw images, to set before ROS starts.

    One picture overflows the default shared-memory segment. That also destroys the process's
    other messages on their way, and they are sent again only seconds later.
    """
    variable, profile = _variable(), _large_message_profile()
    # The profile's own UDP transport would not be confined.
    if variable is None or profile is None or os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return {}
    return {variable: str(profile)}


@contextmanager
def node_profile(
    large_messages: bool = False, small_inputs: bool = False, small_topics: Sequence[str] = ()
) -> Iterator[None]:
    """Create the process's node in this block, and it is quick to be heard after a restart.

    Peers go on writing to an ended process's shared-memory port for a second or two, so a
    successor that took the same port would hear nothing. Each process therefore takes its own.

    `large_messages` is for a node that publishes raw images, and `small_inputs` for one that
    subscribes to none. One that does can name its other, `small_topics`, in full.
    """
    variable = _variable()
    with ExitStack() as stack:
        # The ports of the last domain end before its 250 do.
        if variable is not None and os.environ.get("ROS_DOMAIN_ID") != "232":
            with suppress(OSError):  # with no folder to write in, the node is only slower
                file = stack.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
                port = _free_port() if small_topics else None
                readers = "".join(
                    _TOPIC_BY_UDP.format(topic, port) for topic in small_topics if port
                )
                xml = _node_xml(variable, large_messages, small_inputs)
                print(xml.replace("</profiles>", f"{readers}</profiles>"), file=file, flush=True)
                os.environ[variable] = file.name
                stack.callback(os.environ.pop, variable)
        yield


def _free_port() -> int | None:
    """One of the domain's. A reader, unlike a participant, hears nothing if its port is taken."""
    for step in range(len(_READER_OFFSETS)):
        port = domain_ports().start + _READER_OFFSETS[(os.getpid() + step) % len(_READER_OFFSETS)]
        if is_free_port(port):
            return port
    return None


def _node_xml(variable: str, large_messages: bool, small_inputs: bool) -> str:
    base = large_message_env().get(variable) if large_messages else None
    offset = _PORT_OFFSETS[os.getpid() % len(_PORT_OFFSETS)]
    settings = f"<rtps><port><offsetd3>{offset}</offsetd3></port>"
    if small_inputs:
        settings += _RECEIVE_BY_UDP
    if (
        variable == _FAST_DDS_3_VARIABLE
        and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    ):
        settings += _BACKGROUND_DISCOVERY
    writer = _QUICK_HEARTBEAT.format(
        "heartbeat_period" if variable == _FAST_DDS_3_VARIABLE else "heartbeatPeriod",
        "nack_supression_duration"
        if variable == _FAST_DDS_3_VARIABLE
        else "nackSupressionDuration",
    )
    xml = Path(base).read_text() if base else _PLAIN
    return xml.replace("<rtps>", settings).replace("</profiles>", writer)


def _variable() -> str | None:
    """The one that names a profile in this ROS. None if the user has configured Fast DDS."""
    ours = ("", str(_large_message_profile()))
    if (
        any(
            os.environ.get(name, "") not in ours
            for name in (_FAST_DDS_3_VARIABLE, _FAST_DDS_2_VARIABLE)
        )
        or any(os.environ.get(name) for name in _OTHER_CHOICES)
        or any(Path().glob("DEFAULT_FAST*_PROFILES.xml"))
    ):
        return None
    try:
        return (
            _FAST_DDS_3_VARIABLE
            if int(version("rclpy").partition(".")[0]) >= _KILTED_RCLPY
            else _FAST_DDS_2_VARIABLE
        )
    except PackageNotFoundError:
        return None


def _large_message_profile() -> Path | None:
    try:
        return package_file("config/fastdds.xml")
    except SbmError:
        return None
