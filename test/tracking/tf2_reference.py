"""Answer lookups with Debian's python3-tf2. It runs under the system's Python, on JSON."""

import json
import sys

import genpy
import tf2_py
from geometry_msgs.msg import Quaternion, TransformStamped

transforms, lookups = json.load(sys.stdin)
buffer = tf2_py.BufferCore(genpy.Duration(10))
for parent, child, rotation, time in transforms:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, genpy.Time.from_sec(time or 0)
    message.transform.rotation = Quaternion(*rotation)
    (buffer.set_transform_static if time is None else buffer.set_transform)(message, "test")
found = (
    buffer.lookup_transform_core(target, source, genpy.Time.from_sec(time)).transform.rotation
    for target, source, time in lookups
)
json.dump([[turn.x, turn.y, turn.z, turn.w] for turn in found], sys.stdout)
