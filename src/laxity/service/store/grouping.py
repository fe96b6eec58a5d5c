"""SQLite's one writer. Writes that queue up share a commit, since the flush to disk is most of their time."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field

import sqlalchemy as sa

_LONGEST_GROUP_SECONDS = 0.015
_POLL_SECONDS = 0.001  # SQLite's own waiting backs off to a tenth of a second


@dataclass
class _Group:
    connection: sa.Connection
    raw: sqlite3.Connection
    opened: float
    committed: Future[None] = field(default_factory=Future)


class GroupedWriter:
    def __init__(self, engine: sa.Engine, wait_seconds: float) -> None:
        self._engine, self._wait_seconds = engine, wait_seconds
        self._turn = threading.Lock()
        self._group: _Group | None = None
        self._waiting: set[int] = set()

    @contextmanager
    def write(self, *, last_in_group: bool) -> Iterator[sa.Connection]:
        """Returns only once the write is on disk. One that fails is undone alone."""
        give_up = time.monotonic() + self._wait_seconds
        self._waiting.add(threading.get_ident())
        with self._turn:
            self._waiting.discard(threading.get_ident())
            group = self._group = self._group or self._begin(give_up)
            try:
                with _savepoint(group.raw):
                    yield group.connection
            finally:
                is_old = time.monotonic() - group.opened > _LONGEST_GROUP_SECONDS
                if last_in_group or is_old or not self._waiting or not group.raw.in_transaction:
                    self._group = None
                    _commit(group)
        group.committed.result()

    def _begin(self, give_up: float) -> _Group:
        connection = self._engine.connect()
        raw = connection.connection.driver_connection
        assert isinstance(raw, sqlite3.Connection)
        while True:
            try:
                raw.execute("BEGIN IMMEDIATE")
                return _Group(connection, raw, time.monotonic())
            except sqlite3.Error as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                    connection.close()
                    raise
            time.sleep(_POLL_SECONDS)


@contextmanager
def _savepoint(raw: sqlite3.Connection) -> Iterator[None]:
    raw.execute("SAVEPOINT member")
    try:
        yield
    except BaseException:
        if raw.in_transaction:  # a full disk ends the whole transaction by itself
            raw.execute("ROLLBACK TO member")
        raise


def _commit(group: _Group) -> None:
    try:
        group.raw.execute("COMMIT")  # fails if the transaction was lost, so that no member counts as stored
    except sqlite3.Error as error:
        group.committed.set_exception(error)
    else:
        group.committed.set_result(None)
    finally:
        group.connection.close()
