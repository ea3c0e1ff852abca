"""Voices from ignored sectors are sounds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.stage import follow, poses_of, sources, turning, voices

from sbm_ros.core.errors import SbmError
from sbm_ros.output.json_lines import source_json
from sbm_ros.tracking.ignored_sectors import parse_sectors


def kinds(frames, start=0.0, end=np.inf):
    return {source.kind for source in sources(frames, start, end)}


@pytest.mark.parametrize(
    ("text", "inside", "outside"),
    [
        ("-60,20", [-69, -51, 300], [-71, -49, 60]),
        ("175,20", [166, 180, -180, -176], [164, -174, 0]),
        ("270,10", [-90], [90]),
        ("0,360", [0, 180, -179], []),
        ("-60,20 100,2.5", [-60, 101], [0, 102]),
        (" -60 , 20; 100,2.5 ", [-60, 101], [0, 102]),
        ("-60,20,100,2.5", [-60, 101], [0, 102]),
        ("", [], [0]),
    ],
)
def test_the_width_is_the_whole_sectors_and_it_wraps(text, inside, outside):
    sectors = parse_sectors(text)
    held = [at for at in inside + outside if any(math.radians(at) in sector for sector in sectors)]
    assert held == inside


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((text, "not a sector") for text in ("60", "60 20", "1,2,3 4", "left,20", "60,20,")),
        *((text, "a width") for text in ("60,0", "60,-5", "60,361", "60,nan")),
        *((text, "an azimuth") for text in ("400,20", "nan,20", "-inf,20")),
    ],
)
def test_a_bad_sector_is_refused(text, words):
    with pytest.raises(SbmError, match=words):
        parse_sectors(text)


def test_only_the_kind_changes_and_only_in_the_sector(model, stage):
    audio = stage.heard(stage.pause(0.3), stage.voice(15), stage.voice(-15, voice=1))
    usual, frames = follow(model, audio), follow(model, audio, ignore=parse_sectors("15,20"))
    assert (voices(usual) > 0).sum() > 30
    assert voices(frames).tolist() == [at for at in voices(usual) if at < 0] != []

    def but_for_kinds(frames):
        found = [(f.index, replace(s, kind="sound")) for f in frames for s in f.sources]
        return {(index, source.id): source_json(source) for index, source in found}

    assert but_for_kinds(frames) == but_for_kinds(usual)


def test_a_sector_stays_in_the_room_while_the_head_turns(model):
    head = turning(5, {1.0: 17}, 3.0)
    options = {"poses": poses_of(head)}
    assert kinds(follow(model, head.audio, ignore=parse_sectors("5,16"), **options)) == {"sound"}
    elsewhere = follow(model, head.audio, ignore=parse_sectors("-12,16"), **options)
    assert kinds(elsewhere, 2.0) == {"voice"}
    assert kinds(follow(model, head.audio, ignore=parse_sectors("-12,16")), 2.5) == {"sound"}


def test_two_ears_ignore_a_sectors_mirror_image_until_a_turn_tells_them_apart(model):
    behind = parse_sectors("175,20")
    television = turning(175, {}, 2.0)
    assert len(voices(follow(model, television.audio))) > 20
    assert kinds(follow(model, television.audio, ignore=behind)) == {"sound"}
    person = turning(5, {1.0: 17, 2.0: -8}, 3.4)
    frames = follow(model, person.audio, poses=poses_of(person), ignore=behind)
    assert kinds(frames, 0, 1.0) == {"sound"} and kinds(frames, 2.8) == {"voice"}
