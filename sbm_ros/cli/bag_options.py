"""The options that say how to read audio and pictures, shared by the commands that take them."""

import argparse
from dataclasses import replace

from sbm_ros.audio.input.formats import AudioFormat, check_layout, sample_type
from sbm_ros.audio.input.mono_topics import split_topics
from sbm_ros.core.errors import SbmError
from sbm_ros.core.microphones import Microphones, check_channels, parse_microphones
from sbm_ros.data.bags.topics import BagOptions
from sbm_ros.vision.framing import FLIPS, HALVES, ROTATIONS, Framing


def add_channels_arguments(parser: "argparse._ActionsContainer") -> None:
    """Add --channels and --microphones, which `chosen_microphones` reads."""
    parser.add_argument(
        "--channels",
        nargs=2,
        type=int,
        metavar=("LEFT", "RIGHT"),
        help="the ears' channels, counted from 0 (default: the model's, or 0 1)",
    )
    parser.add_argument(
        "--microphones", metavar="0,1,2,3|all", help="the channels of 2 to 8 microphones"
    )


def chosen_microphones(args: argparse.Namespace, usual: Microphones | None = None) -> Microphones:
    """Those that the flags name, or else the `usual` ones, which are a model's."""
    if args.channels is not None and args.microphones is not None:
        raise SbmError("--channels and --microphones both choose channels", "Give one of the two")
    if args.channels is not None:
        chosen = Microphones(check_channels(args.channels), named=True)
    elif args.microphones is not None:
        chosen = parse_microphones(args.microphones)
    elif usual is None and split_topics(getattr(args, "audio_topic", None) or ""):
        return Microphones(None)
    else:
        return usual or Microphones()
    return replace(chosen, count=usual.count if usual else None).checked()


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `bag_options` reads."""
    group = parser.add_argument_group("input")
    add_channels_arguments(group)
    add = group.add_argument
    add(
        "--audio-topic",
        metavar="TOPIC",
        help="the audio topic, or A,B,... with one microphone each",
    )
    add("--image-topic", metavar="TOPIC", help="the image topic, where there are several")
    add("--sample-rate", type=int, metavar="HZ", help="the rate of audio without AudioInfo")
    add("--channel-count", type=int, metavar="N", help="its channels (default: 2)")
    add("--sample-format", metavar="NAME", help="its format (default: S16LE)")
    add_framing_arguments(group)


def add_framing_arguments(parser: "argparse._ActionsContainer") -> None:
    """Add --crop, --rotate and --flip, which `framing` reads."""
    add, halves = parser.add_argument, "|".join(HALVES)
    add("--crop", default="", metavar="PART", help=f"use {halves}, or LEFT,TOP,WIDTH,HEIGHT")
    add("--rotate", type=int, choices=ROTATIONS, default=0, help="then turn the picture clockwise")
    add("--flip", choices=FLIPS, default="none", help="then mirror it")


def framing(args: argparse.Namespace) -> Framing:
    """The values of those three."""
    return Framing(args.rotate, args.flip, args.crop)


def bag_options(args: argparse.Namespace, usual: Microphones | None = None) -> BagOptions:
    """The values of `add_bag_arguments`' options. `usual` are a model's microphones."""
    audio_format = None
    if args.sample_rate is not None:
        count = 1 if split_topics(args.audio_topic or "") else 2
        count = count if args.channel_count is None else args.channel_count
        audio_format = AudioFormat(args.sample_rate, count, args.sample_format or "S16LE")
        check_layout(audio_format.rate, count)
        sample_type(audio_format.sample_format)
    elif args.channel_count is not None or args.sample_format is not None:
        raise SbmError("A format was given without its sample rate", "Add --sample-rate")
    microphones = chosen_microphones(args, usual)
    return BagOptions(
        args.audio_topic, args.image_topic, microphones, audio_format, framing=framing(args)
    )
