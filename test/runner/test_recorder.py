"""A recording says how fast it grows, and ends before the disk is full."""

from types import SimpleNamespace

import pytest
from support.ros import own_domain

from sbm_ros.cli.main import main
from sbm_ros.core.errors import SbmError
from sbm_ros.data.bags.storage import open_bag
from sbm_ros.runner import recorder


def test_the_rate_is_told_once_and_ten_seconds_of_it_are_kept_free(tmp_path, monkeypatch, capsys):
    now = SimpleNamespace(time=0.0, free=9.35e9)
    monkeypatch.setattr(recorder, "time", SimpleNamespace(monotonic=lambda: now.time))
    monkeypatch.setattr(recorder, "shutil", SimpleNamespace(disk_usage=lambda _: now))
    watch = recorder.DiskWatch(tmp_path / "bag", lambda: 1 + int(15e6 * now.time))
    for now.time in (0.0, 1.0, 2.0, 3.0):
        watch.check()
    (line,) = capsys.readouterr().err.splitlines()
    assert "900 MB a minute" in line and "room for 10 minutes" in line and "/compressed" in line
    now.free = 360e6
    watch.check()
    now.free = 340e6
    with pytest.raises(SbmError, match="only 340 MB left"):
        watch.check()


def test_a_run_that_fills_the_disk_keeps_a_whole_bag(
    model_path, scene_bag, tmp_path, monkeypatch, capfd
):
    check = recorder.DiskWatch.check

    def filling(watch):
        if watch._written() > 500_000:
            monkeypatch.setattr(recorder, "RESERVE_BYTES", float("inf"))
        check(watch)

    monkeypatch.setattr(recorder.DiskWatch, "check", filling)
    flags = ["--bag", str(scene_bag), "--composed", "--record", str(tmp_path / "part")]
    with own_domain():
        assert main(["run", str(model_path), *flags]) == 1
    assert "so recording stops" in capfd.readouterr().err
    with open_bag(tmp_path / "part") as part, open_bag(scene_bag) as whole:
        kept, given = ({one.name: one.count for one in bag.topics} for bag in (part, whole))
    assert 0 < kept["/audio/audio_stamped"] < given["/audio/audio_stamped"]
