"""One measurement for `release`, run in the checkout that it measures.

The job comes as JSON, and a list of figures is printed. Each release brings its own way to drive
its stages, so this uses only stable functions, `tracking.follow` and `live.measure`.
"""

import json
import sys
import time
from pathlib import Path

from sbm_ros.data.media import read_microphones
from sbm_ros.localization.model_file import load_model

RATE = 16_000


def stream(model, seconds, recordings, microphones):
    """CPU milliseconds for each second of audio."""
    from benchmarks.tracking import follow

    loaded, channels = load_model(model), tuple(range(microphones))
    clips = [read_microphones(Path(path), channels)[:, : seconds * RATE] for path in recordings]
    follow(loaded, clips[0][:, : 4 * RATE])  # loads what is imported at first use
    start = time.process_time()
    for clip in clips:
        follow(loaded, clip)
    spent = time.process_time() - start
    return [1000 * spent * RATE / sum(clip.shape[1] for clip in clips)]


def nodes(model, seconds, scene, setup):
    """Percent of one core, and resident megabytes."""
    from benchmarks import live

    live.MEASURED_S = seconds
    figures = live.measure(Path(model), Path(scene), live.Setup(composed=True, **setup))
    return [figures[live.TOTAL], figures["Resident memory, MB"]]


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    print(json.dumps({"stream": stream, "nodes": nodes}[job.pop("measure")](**job)))
