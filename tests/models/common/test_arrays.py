"""Where compiled code is kept."""

import os
import subprocess
import sys


def test_code_is_compiled_once_where_its_folder_cannot_be_written(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/__pycache__").touch()  # A file, which stops even the root user.
    (tmp_path / "package/twice.py").write_text(
        "from zerocast.models.common.arrays import compiled\n"
        "twice = compiled(lambda x: 2 * x)\n"
        "print(twice(4), sum(twice.stats.cache_hits.values()))\n"
    )

    def run(home):
        env = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_CACHE")}
        env |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        command = [sys.executable, tmp_path / "package/twice.py"]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True)

    assert [run(tmp_path / "home").stdout for _ in range(2)] == ["8 0\n", "8 1\n"]
    homeless = run(tmp_path / "package/twice.py")
    assert homeless.stdout == "8 0\n"
    assert homeless.stderr.count("NUMBA_CACHE_DIR") == 1
