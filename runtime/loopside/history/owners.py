"""One device's advisory lock and its row of `owners`, on a PostgreSQL session of their own."""

import contextlib
import hashlib
from dataclasses import asdict, dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from loopside.errors import RunError
from loopside.history.database import Database, reason
from loopside.history.tables import owners

IDLE_LIMIT = 1.5
"""Seconds of silence after which the server ends the session, and so frees the lock."""
_ANSWER_WAIT = 2.0
_LIMITS = ("idle_session_timeout", "statement_timeout", "tcp_user_timeout")


@dataclass(frozen=True)
class OwnerRow:
    owner: str
    identity: str
    """Of the owner's state folder, so that it outlasts a restart."""
    revision: str
    """Differs from one write to the next."""
    loops: str


class OwnerSession:
    """For one thread. A call that fails raises `RunError`, and ends the session and its lock."""

    def __init__(self, url: str, device: str) -> None:
        self._database = Database(url, writing=True)
        self._device = device
        digest = hashlib.sha256(f"loopside owner {device}".encode()).digest()
        self._key = sa.literal(int.from_bytes(digest[:8], signed=True), sa.BigInteger)
        self._ours = owners.c.device == device
        self._connection: sa.Connection | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None

    def try_lock(self) -> bool:
        return bool(self._run(sa.select(sa.func.pg_try_advisory_lock(self._key)))[0][0])

    def unlock(self) -> None:
        self._run(sa.select(sa.func.pg_advisory_unlock_all()))

    def read(self, known: OwnerRow | None) -> OwnerRow | None:
        """The device's row. It is `known` itself, and costs little, if it has not changed."""
        changed = owners.c.revision != (known.revision if known else "")
        columns = owners.c["owner", "identity", "revision"]
        rows = self._run(sa.select(*columns, sa.case((changed, owners.c.loops))).where(self._ours))
        if not rows:
            return None
        return known if known and rows[0].revision == known.revision else OwnerRow(*rows[0])

    def write(self, row: OwnerRow, over: OwnerRow | None) -> bool:
        """Replace the row, unless it has changed since `over` was read."""
        values = asdict(row) | {"time": sa.func.now()}
        unchanged = owners.c.revision == (over.revision if over else "")
        insert = postgresql.insert(owners).values(device=self._device, **values)
        upsert = insert.on_conflict_do_update(
            index_elements=["device"], set_=values, where=unchanged
        )
        return bool(self._run(upsert.returning(owners.c.device)))

    def hang_up(self) -> None:
        """From any thread, make the call in progress fail."""
        self._database.deadline.hang_up()

    def close(self) -> None:
        if connection := self._connection:
            self._connection = None
            with contextlib.suppress(sa.exc.SQLAlchemyError):
                connection.invalidate()  # a pool would keep the session, and with it the lock
                connection.close()
        self._database.deadline.release()

    def _run(self, statement: sa.Executable) -> list[Any]:
        try:
            with self._database.deadline.running(_ANSWER_WAIT):
                return list((self._connection or self._connect()).execute(statement))
        except Exception as error:  # the driver's own errors can come unwrapped from a connect
            self.close()
            raise RunError(reason(error)) from None

    def _connect(self) -> sa.Connection:
        self._connection = connection = self._database.engine.connect()
        # The server does not count a session as idle within a transaction.
        connection.execution_options(isolation_level="AUTOCOMMIT")
        for limit in _LIMITS:
            connection.exec_driver_sql(f"SET {limit} = {round(1000 * IDLE_LIMIT)}")
        return connection
