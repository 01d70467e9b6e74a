"""A file that is written over is the old one or the new one, never a part."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import linkcast
from linkcast.schema.destinations import written_whole
from tests.support.bodies import communities


def test_a_save_that_fills_the_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    linkcast.read_network(communities()).save(path := tmp_path / "network")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        linkcast.read_network(communities(50)).save(path)
    assert linkcast.Network.load(path).size == 40 and list(tmp_path.iterdir()) == [path]


def test_a_link_and_the_permissions_outlast_the_writing(tmp_path):
    (file := tmp_path / "file").touch(0o600)
    (link := tmp_path / "link").symlink_to(file)
    with written_whole(link) as whole:
        whole.write(b"new")
    assert link.is_symlink() and file.read_bytes() == b"new" and file.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_a_missing_folder_is_named(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        read = pool.submit(pipe.read_bytes)
        with written_whole(pipe) as whole:
            whole.write(b"new")
    assert read.result() == b"new" and pipe.is_fifo()
    with pytest.raises(FileNotFoundError, match="absent/file"), written_whole(tmp_path / "absent" / "file"):
        pass
