"""A real PostgreSQL server on loopback, from Debian's binaries."""

import contextlib
import os
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

from support.processes import free_port, wait_for


class Postgres:
    """A server that a test may stop and start again."""

    def __init__(self, binaries, folder, account):
        self._binaries = binaries
        self._folder = folder
        self._options = {"cwd": folder, **account}
        self._process = None
        self.port = free_port()
        create = [binaries / "initdb", "-D", "data", "-U", "loopside", "-A", "trust", "--no-sync"]
        subprocess.run(
            [*create, "-E", "UTF8", "--locale=C"], check=True, capture_output=True, **self._options
        )

    def start(self):
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": "off",
            "timezone": "Asia/Kathmandu",  # so that a time with no zone would show
        }
        command = [self._binaries / "postgres", "-D", "data"]
        command += [f"--{name}={value}" for name, value in settings.items()]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._options)
        wait_for(self._ready, "PostgreSQL to start")

    def stop(self):
        if self._process is not None:
            self._process.send_signal(signal.SIGINT)
            self._process.wait(60)
            self._process = None

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{uuid.uuid4().hex}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql://loopside@127.0.0.1:{self.port}/{database}"

    def _connect(self):
        import psycopg

        return psycopg.connect(self._url("postgres"), autocommit=True)

    def _ready(self):
        import psycopg

        assert self._process.poll() is None, (self._folder / "log").read_text()
        with contextlib.suppress(psycopg.OperationalError), self._connect():
            return True
        return False


@contextlib.contextmanager
def postgres():
    """A running server. Skips the test where PostgreSQL is not installed."""
    pytest.importorskip("psycopg", reason="psycopg is not installed")
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        pytest.skip("PostgreSQL is not installed (Debian's package postgresql)")
    with tempfile.TemporaryDirectory() as folder:
        account = {}
        if os.geteuid() == 0:  # PostgreSQL does not run as root
            import pwd

            nobody = pwd.getpwnam("nobody")
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        server = Postgres(found[-1].parent, Path(folder), account)
        try:
            server.start()
            yield server
        finally:
            server.stop()
