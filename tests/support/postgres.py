"""A real PostgreSQL, on a private Unix socket. Tests that ask for `postgres_url` are marked slow."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from linkcast.schema.database_urls import opened

PASSWORD = "s3cret-of-the-tests"


@contextmanager
def running_postgres():
    """Yields a function that makes an empty database, and returns its URL."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if programs is None:
        pytest.skip("PostgreSQL is not installed")
    # The server refuses to run as root, and pytest's folders are closed to any other user.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="linkcast-pg-") as folder:

        def run(program, *arguments):
            command = [Path(programs).with_name(program), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        def url(name):
            return f"postgresql://tester:{PASSWORD}@/{name}?host={folder}"

        def new_database():
            name = f"shop_{uuid.uuid4().hex[:8]}"
            with opened(url("postgres"), isolation_level="AUTOCOMMIT") as engine, engine.connect() as server:
                server.exec_driver_sql(f"CREATE DATABASE {name}")
            return url(name)

        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)
        run(
            "initdb",
            "-U",
            "tester",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        settings = f"-c listen_addresses='' -c unix_socket_directories={folder} -c fsync=off"
        run("pg_ctl", "-w", "-l", "log", "-o", settings, "start")
        try:
            yield new_database
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(scope="session")
def postgres_server():
    with running_postgres() as new_database:
        yield new_database


@pytest.fixture
def postgres_url(postgres_server):
    """The URL of an empty database, with `PASSWORD` in it."""
    return postgres_server()
