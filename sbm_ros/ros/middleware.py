"""What the middleware needs: Fast DDS's profiles and leftovers, and Zenoh's router.

It imports no ROS. Other middleware ignores the variables.

A process that is killed while it makes a port leaves the file half-made. Any later one that opens
that port waits for ever for its maker to finish. `fastdds shm clean` looks only for lock files.
"""

import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from sbm_ros.core.errors import SbmError
from sbm_ros.core.files import package_file
from sbm_ros.ros.domains import FIRST_PORT, domain_ports, is_free_port

_DDS_3, _DDS_2 = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_OTHER_CHOICES = ("FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE")
_KILTED_RCLPY = 9  # the first with Fast DDS 3
_PLAIN = (
    '<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">'
    '<participant profile_name="sbm_participant" is_default_profile="true"><rtps></rtps>'
    "</participant></profiles>"
)
# Odd offsets above those of the first 32 participants, and inside the domain's 250 ports.
_PORT_OFFSETS = range(75, 187, 2)
# Even ones, which only a host's 90th participant would reach.
_READER_OFFSETS = range(190, 250, 2)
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

FOLDER = Path("/dev/shm")
# Fast DDS itself takes a port's maker for dead after this long.
MAKING_SECONDS = 2.0
# Boost keeps a segment's state in its first four bytes. From this value on, it is finished.
_FINISHED = 2


def with_router(remedy: str) -> str:
    """`remedy` for nodes that do not hear each other, after Zenoh's own where that is in use."""
    if "zenoh" not in get_rmw_implementation_identifier():
        return remedy
    return f"rmw_zenoh needs its router: run `ros2 run rmw_zenoh_cpp rmw_zenohd`. {remedy}"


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
                readers = "".join(_TOPIC_BY_UDP.format(one, port) for one in small_topics if port)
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
    if variable == _DDS_3 and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST":
        settings += _BACKGROUND_DISCOVERY
    writer = _QUICK_HEARTBEAT.format(
        "heartbeat_period" if variable == _DDS_3 else "heartbeatPeriod",
        "nack_supression_duration" if variable == _DDS_3 else "nackSupressionDuration",
    )
    xml = Path(base).read_text() if base else _PLAIN
    return xml.replace("<rtps>", settings).replace("</profiles>", writer)


def _variable() -> str | None:
    """The one that names a profile in this ROS. None if the user has configured Fast DDS."""
    ours = ("", str(_large_message_profile()))
    if (
        any(os.environ.get(name, "") not in ours for name in (_DDS_3, _DDS_2))
        or any(os.environ.get(name) for name in _OTHER_CHOICES)
        or any(Path().glob("DEFAULT_FAST*_PROFILES.xml"))
    ):
        return None
    try:
        return _DDS_3 if int(version("rclpy").partition(".")[0]) >= _KILTED_RCLPY else _DDS_2
    except PackageNotFoundError:
        return None


def _large_message_profile() -> Path | None:
    try:
        return package_file("config/fastdds.xml")
    except SbmError:
        return None


def remove_half_made_ports() -> None:
    """Remove those that this process might open, and warn of any that another user owns."""
    suspects = list(filter(_is_half_made, _ports()))
    if suspects:
        time.sleep(MAKING_SECONDS)
    for path in filter(_is_half_made, suspects):
        try:
            path.unlink(missing_ok=True)
        except OSError:
            logging.getLogger(__name__).warning(
                "A killed process left %s half-made, and ROS nodes may hang on it as they start. "
                "Remove it as its owner or as root",
                path,
            )


def _ports() -> list[Path]:
    """Those of this domain, and those below the first domain's, which all share."""
    ours = domain_ports()
    return [
        path
        for path in FOLDER.glob("fast*_port*")
        if (name := re.fullmatch(r"fast(?:dds|rtps)_port(\d+)", path.name))
        and (int(name[1]) in ours or int(name[1]) < FIRST_PORT)
    ]


def _is_half_made(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return int.from_bytes(file.read(4), sys.byteorder) < _FINISHED
    except OSError:  # it has just been closed, or is not ours to open
        return False
