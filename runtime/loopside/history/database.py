"""From the user's URL to connections that cannot hang for long."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from loopside.errors import InputError
from loopside.history.deadline import Deadline

_FORMS = "write sqlite:///loopside.db or postgresql://USER:PASSWORD@HOST/DATABASE"
_DRIVERS = {
    "sqlite": "sqlite",
    "sqlite+pysqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "postgresql+psycopg": "postgresql+psycopg",
}
_LIBPQ_DEFAULTS = {
    "application_name": "loopside",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
_SEVERAL_HOSTS = {
    "connect_timeout": "2",  # each silent host costs this much
    "target_session_attrs": "read-write",  # a replica would grant a lock of its own
}
_HOST_LIST = re.compile(
    r"(?P<start>postgres[^:/]*://(?:[^:/@]*(?::[^@]*)?@)?+)"  # a password may hold , / and ?
    r"(?P<hosts>[^/@?]*,[^/@?]*)(?=[/?]|$)"
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::(?P<port>[0-9]+))?")
_SQLITE_WRITER = (
    "PRAGMA journal_mode = WAL",  # readers and the writer never wait for each other
    "PRAGMA synchronous = NORMAL",  # a power cut can cost the last commits, but not the file
    "PRAGMA journal_size_limit = 67108864",
    "PRAGMA cache_size = -8192",  # KiB: room for the index page that each loop is filling
    "PRAGMA wal_autocheckpoint = 8192",  # pages: each of those is rewritten by every commit
)
_POSTGRESQL_WRITER = (
    "SET lock_timeout = '5s'",
    "SET idle_in_transaction_session_timeout = '60s'",  # a frozen runtime gives up its locks
    "SET tcp_keepalives_idle = 10",  # and so does one that is cut off in the middle of a COPY
    "SET tcp_keepalives_interval = 5",
)


class Database:
    """A checked URL and its engine. Making one touches neither the disk nor the network."""

    def __init__(self, url: str, *, writing: bool) -> None:
        parsed = _parse(url)
        self._writing = writing
        self.deadline = Deadline()
        self.file = Path(parsed.database or "") if parsed.drivername == "sqlite" else None
        self.location = f"sqlite:///{self.file}" if self.file else _without_secrets(parsed)
        defaults = {"timeout": "2"} if self.file else _LIBPQ_DEFAULTS
        if "," in ",".join(parsed.normalized_query.get("host", ())):
            defaults = defaults | _SEVERAL_HOSTS
        parsed = parsed.set(query={**defaults, **parsed.query})
        try:
            self.engine = sa.create_engine(parsed, hide_parameters=True)
        except ImportError:
            raise InputError(
                f"history.url: the driver for {self.location} is not installed: "
                "install loopside with its postgres extra, or run pip install 'psycopg[binary]'"
            ) from None
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(f"history.url: {self.location} is not valid: {_FORMS}") from None
        sa.event.listen(self.engine, "connect", self._set_up)
        if self.file and writing:
            # Python's sqlite3 would leave schema changes outside the transaction.
            sa.event.listen(self.engine, "begin", lambda c: c.exec_driver_sql("BEGIN IMMEDIATE"))
        elif writing:
            # First of all, since SQLAlchemy's own listeners query the server.
            sa.event.listen(self.engine, "connect", self._watch, insert=True)
            sa.event.listen(self.engine, "close", lambda *_: self.deadline.release())

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """For one thread at a time. It commits or raises, and does not wait for ever."""
        with nullcontext() if self.file else self.deadline.running(), self.engine.begin() as begun:
            yield begun

    def _watch(self, connection: Any, _: object) -> None:
        self.deadline.watch(connection.fileno())

    def _set_up(self, connection: Any, _: object) -> None:
        if self.file:
            connection.isolation_level = None
        if self._writing:
            for statement in _SQLITE_WRITER if self.file else _POSTGRESQL_WRITER:
                connection.execute(statement).close()
            connection.commit()


def reason(error: BaseException) -> str:
    """The driver's own words on one line, without the statement and its values."""
    cause = getattr(error, "orig", None) or error
    return str(cause).strip().partition("\n")[0] or type(cause).__name__


def _parse(url: str) -> sa.URL:
    """No message here repeats the URL: in a malformed one, the password can be anywhere."""
    try:
        parsed = _make_url(url.strip())
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"history.url is not a database URL: {_FORMS}") from None
    driver = _DRIVERS.get(parsed.drivername.lower())
    if driver is None:
        raise InputError(f"history.url: {parsed.drivername} is not supported: {_FORMS}")
    if driver != "sqlite":
        if "@" in f"{parsed.host}{parsed.database}":
            raise InputError("history.url has more than one @: in a password, write it as %40")
    elif parsed.host or parsed.username or parsed.database in (None, "", ":memory:"):
        raise InputError("history.url names no file: write sqlite:///loopside.db (three slashes)")
    elif parsed.query:
        raise InputError("history.url: SQLite takes no options: remove the ? and what follows")
    return parsed.set(drivername=driver)


def _make_url(url: str) -> sa.URL:
    """Also takes libpq's HOST:PORT,HOST:PORT, which SQLAlchemy knows only as options."""
    listed = _HOST_LIST.match(url)
    if not listed:
        return sa.make_url(url)
    names = []
    ports = []
    for text in listed["hosts"].split(","):
        host = _HOST.fullmatch(text)
        if not host:
            raise ValueError
        names.append(host["ipv6"] or host["name"])
        ports.append(host["port"] or "5432")
    parsed = sa.make_url(listed["start"] + url[listed.end() :])
    return parsed.update_query_dict({"host": ",".join(names), "port": ",".join(ports)})


def _without_secrets(url: sa.URL) -> str:
    """Options go too, since `?password=` is one of them."""
    plain = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    return plain.render_as_string()
