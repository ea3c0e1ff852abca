import numpy as np
import pytest
from support.ears import hear

from sbm_ros.core.errors import SbmError
from sbm_ros.localization.locate import localize

GOOD = hear((0, 0))


def spoilt(value):
    audio = GOOD.astype(float)
    audio[1, 2000] = value
    return audio


BAD_AUDIO = {
    "samples in rows": (GOOD.T, r"\.T"),
    "mono": (GOOD[0], "one channel"),
    "one row": (GOOD[:1], "one channel"),
    "one column": (GOOD[:1].T, "one channel"),
    "four channels": (np.r_[GOOD, GOOD], r"not \(2, n\)"),
    "a batch": (GOOD[None], r"not \(2, n\)"),
    "a number": (3.0, r"not \(2, n\)"),
    "nan": (spoilt(np.nan), "NaN"),
    "infinite": (spoilt(-np.inf), "infinite"),
    "overflowing": (spoilt(1e30), "large"),
    "short": (GOOD[:, :1023], "too short"),
    "empty": (GOOD[:, :0], "too short"),
    "complex": (GOOD.astype(complex), "real numbers"),
    "words": ([["a"], ["b"]], "real numbers"),
    "path": ("talk.wav", "read_binaural"),
}


@pytest.mark.parametrize("name", ["audio", "noise"])
@pytest.mark.parametrize("fault", BAD_AUDIO)
def test_bad_audio_is_refused_by_name(model, name, fault):
    audio, words = BAD_AUDIO[fault]
    with pytest.raises(SbmError, match=f"`{name}`.*{words}"):
        localize(model, **{"audio": GOOD, name: audio})


@pytest.mark.parametrize("sources", [1.5, "auto", "2", np.nan, np.inf, [1], 0, -1])
def test_a_count_must_be_a_whole_number_in_range(model, sources):
    with pytest.raises(SbmError, match="sources"):
        localize(model, GOOD, sources)


def test_a_path_is_no_model(model_path):
    with pytest.raises(SbmError, match="load_model"):
        localize(model_path, GOOD)


def test_any_real_type_gives_the_same_direction(model, stage):
    audio = stage.heard(stage.voice(7, seconds=1))
    for same in audio.astype(float), (audio * 32768).astype(np.int16), audio.tolist():
        (source,) = localize(model, same, np.int64(1))
        assert np.degrees(source.azimuth) == pytest.approx(7, abs=1)
