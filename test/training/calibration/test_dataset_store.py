"""A calibration's folder remembers which channels it holds."""

from contextlib import closing

import numpy as np
import pytest
from support.streams import noise

from sbm_ros.core.errors import SbmError
from sbm_ros.data.dataset import read_dataset
from sbm_ros.training.calibration.dataset_store import SampleStore


@pytest.mark.parametrize(
    ("first", "noted", "other"),
    [
        ((1, 2, 3, 4), (1, 2, 3, 4), (0, 1, 2, 3)),
        ((0, 1), None, (0, 1, 2)),
        ((1, 0), (1, 0), (0, 1)),
    ],
)
def test_other_channels_are_not_mixed_in(tmp_path, first, noted, other):
    with closing(SampleStore(tmp_path)) as store:
        store.set_channels(first)
        store.scale_from((640, 480))
        store.add(noise(0.5, channels=len(first)), np.array([1.0, 2.0]), (0.0, 0.5))
        store.set_silence(noise(0.5, channels=len(first), seed=1))
    assert read_dataset(tmp_path).channels == noted
    with closing(SampleStore(tmp_path)) as store:
        assert len(store.silence()) == len(first)
        with pytest.raises(SbmError, match="was recorded from the channels"):
            store.set_channels(other)
        store.set_channels(first)
