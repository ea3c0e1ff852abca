"""Running an earlier release's code beside this one."""

import pytest

pytest.importorskip("benchmarks.release", reason="they are not installed with the package")

from benchmarks.commands import sbm
from benchmarks.release import checkout
from sbm_ros.core.errors import SbmError


def test_a_command_runs_the_code_of_the_tree_that_it_is_given(tmp_path):
    (package := tmp_path / "sbm_ros").mkdir()
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text("print('the other tree')")
    assert sbm("--version", tree=tmp_path) == "the other tree\n"


def test_a_folder_with_no_benchmarks_is_refused(tmp_path):
    with pytest.raises(SbmError, match="no benchmarks of its own"):
        checkout(str(tmp_path), tmp_path)
