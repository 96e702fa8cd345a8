import shutil

import pytest

pytest.register_assert_rewrite("released.readings")


@pytest.fixture
def copy_state(tmp_path):
    """Copy one of the release's state folders to where a test may change it."""
    from released.readings import FIXTURES

    return lambda name: shutil.copytree(FIXTURES / name / "state", tmp_path / "state")
