"""What `sbm track` reads, from a bag or from files, as one stream in the order of capture."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from sbm_ros.audio.block import RATE, AudioBlock, Playback
from sbm_ros.cli.bag_options import bag_options
from sbm_ros.cli.options import robot_options
from sbm_ros.core.arrays import Array
from sbm_ros.core.errors import SbmError, warn
from sbm_ros.core.microphones import Microphones
from sbm_ros.data.audio_file import open_audio
from sbm_ros.data.bags.reading import Item, topics_and_items
from sbm_ros.data.bags.storage import is_bag
from sbm_ros.data.head_pose_file import HeadPath, read_head_path
from sbm_ros.data.media import stream_binaural, stream_playback
from sbm_ros.data.video import ImageFrame, own_pictures, read_video
from sbm_ros.fusion.face_prediction import SAME_TIME_S
from sbm_ros.localization.model import Model
from sbm_ros.tracking.head_pose import BASE_FRAME, HEAD_FRAME, HeadPose
from sbm_ros.tracking.transforms import Transform, TransformTree

# The robot's own state is given this far ahead of the audio, as a bag's is.
LEAD_S = 0.5
# Poses from a file are given this often, which follows a neck to a hundredth of a degree.
POSE_S = 0.008


@dataclass(frozen=True)
class TrackInput:
    """The input, opened and checked."""

    items: Iterator[Item]
    has_video: bool
    head_pose: HeadPose | None
    """It looks in a tree that is still to be given the transforms among `items`."""
    microphones: Microphones


def open_input(args: argparse.Namespace, model: Model) -> TrackInput:
    """The input that the flags of `sbm track` name."""
    robot = robot_options(args)
    options = replace(bag_options(args, model.microphones), robot=robot)
    frames = None if args.video is None else read_video(args.video)
    has_video = False
    if args.head_pose and robot.fixed_frame and is_bag(args.input):
        raise SbmError("--head-pose and --fixed-frame both give the head's pose", "Leave one out")
    items: Iterator[Item]
    if is_bag(args.input):
        found, items = topics_and_items(args.input, options, images=args.video is None)
        has_video = found.image is not None
    else:
        items = stream_binaural(args.input, options.microphones, robot.playback_channel)
        frames = frames or own_pictures(open_audio(args.input))
        topics = options.audio_topic or options.image_topic or robot.playback_topic
        if topics or options.audio_format:
            raise SbmError(f"{args.input} is not a bag", "Leave out the topics and the format")
        if robot.fixed_frame and not args.head_pose:
            raise SbmError(
                f"{args.input} is not a bag, so it has no transforms for --fixed-frame",
                "Give the head's pose with --head-pose",
            )
    if frames is not None:
        framed = (ImageFrame(time, options.framing.picture(bgr)) for time, bgr in frames)
        items, has_video = _with_video(items, framed), True
    if args.playback is not None:
        items = _with_playback(items, stream_playback(args.playback))
    pose = None
    if args.head_pose is not None:
        items = _with_poses(items, read_head_path(args.head_pose), args.head_pose)
        pose = HeadPose(TransformTree(), BASE_FRAME)
    elif robot.fixed_frame is not None:
        pose = HeadPose(TransformTree(), robot.fixed_frame, robot.frame_id or HEAD_FRAME)
    return TrackInput(items, has_video, pose, options.microphones)


def _spans(items: Iterator[Item]) -> Iterator[tuple[Item, float, float]]:
    """Each item, the time of the audio's first sample, and that of the audio's end so far."""
    start = end = -math.inf
    for item in items:
        if isinstance(item, AudioBlock):
            start = item.time if start == -math.inf else start
            end = item.time + item.samples.shape[1] / RATE
        yield item, start, end


def _with_video(items: Iterator[Item], frames: Iterator[ImageFrame]) -> Iterator[Item]:
    """`items` with `frames` among them, from the audio's first sample to its last."""
    frame = next(frames, None)
    for item, start, end in _spans(items):
        yield item
        while frame is not None and start + frame.time < end + SAME_TIME_S:
            yield ImageFrame(start + frame.time, frame.bgr)
            frame = next(frames, None)


def _with_playback(items: Iterator[Item], pieces: Iterator[Array]) -> Iterator[Item]:
    """`items` with `pieces` (1, n) in place of any playback of their own."""
    piece, given = next(pieces, None), 0
    for item, start, end in _spans(items):
        while piece is not None and (time := start + given / RATE) < end + LEAD_S:
            yield Playback(piece[0], time)
            given += piece.shape[1]
            piece = next(pieces, None)
        if not isinstance(item, Playback):
            yield item


def _with_poses(items: Iterator[Item], head: HeadPath, path: Path) -> Iterator[Item]:
    given, warned = 0, False
    for item, start, end in _spans(items):
        while start + (t := given * POSE_S) < end + LEAD_S:
            given += 1
            if (rotation := head.at(t)) is not None:
                yield Transform(BASE_FRAME, HEAD_FRAME, rotation, start + t)
        if not warned and end > start and head.at(end - start) is None:
            warned = True
            warn(
                path,
                f"It has poses from {head.times[0]:g} to {head.times[-1]:g} s and none for "
                f"{end - start:.1f} s, so results there are tracked in the head's frame",
                "Count t in seconds from the audio's first sample, and cover all of the audio",
            )
        yield item
