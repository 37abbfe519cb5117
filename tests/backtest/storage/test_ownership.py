"""One run at a time in a folder, also on a file system without locks."""

import errno
import os

import pytest

from backtest import InputError
from backtest.storage.ownership import claim

fcntl = pytest.importorskip("fcntl")


@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_folder_without_locks_takes_one_run_at_a_time(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    for _ in range(2):
        with (
            claim(tmp_path, {}, [], force=False),
            pytest.raises(InputError, match="Another run"),
            claim(tmp_path, {}, [], force=False),
        ):
            pass
