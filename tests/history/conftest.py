import numpy as np
import pytest
import sqlalchemy as sa

from loopside.history import outbox, recorder, writer
from loopside.history.database import Database
from loopside.scan import ScanRecord
from support.postgres import postgres


@pytest.fixture(autouse=True)
def _short_intervals_and_long_timeouts(monkeypatch):
    """Commit often, and let a loaded machine take its time."""
    monkeypatch.setattr(writer, "INTERVAL", 0.02)
    monkeypatch.setattr(recorder, "START_WAIT", 60)
    monkeypatch.setattr(recorder, "FLUSH_WAIT", 60)
    monkeypatch.setattr(recorder, "SPOOL_WAIT", 60)
    monkeypatch.setattr(outbox, "INTERVAL", 0.02)
    monkeypatch.setattr(outbox, "SPOOL_AFTER", 0.04)


@pytest.fixture(scope="session")
def server():
    with postgres() as running:
        yield running


@pytest.fixture
def file(tmp_path):
    return tmp_path / "loopside.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, file):
    if request.param == "sqlite":
        return f"sqlite:///{file}"
    return request.getfixturevalue("server").new_database()


@pytest.fixture
def sql():
    def run(url, statement):
        engine = Database(url, writing=False).engine
        try:
            with engine.begin() as connection:
                result = connection.execute(sa.text(statement))
                return [tuple(row) for row in result] if result.returns_rows else None
        finally:
            engine.dispose()

    return run


@pytest.fixture
def scan():
    def make(time, loops=("air",), *, device="dryer", period=0.1, pv=50.0, mode=0, quality=0):
        values = (55.0, pv, -1.5, 2.5, 9.0, mode, quality)
        return ScanRecord(time, device, period, loops, *(np.full(len(loops), v) for v in values))

    return make
