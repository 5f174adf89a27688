"""A study's one SQLite file. Only the root writes, one transaction per finished run.

On a local disk it has a write-ahead log, so that a reader never holds up the study. That log needs memory which all
its users share, so anywhere else, as on a network file system, it has a rollback journal.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

import numpy as np
import psutil

from wslap_deap.common.arrays import Floats
from wslap_deap.common.errors import ProblemError, StudyError
from wslap_deap.datasets.paper import AUTHORS_SCALES, GENERATED, label_of, paper_instance
from wslap_deap.model.objectives import ObjectiveSet
from wslap_deap.study.grid import Instance, Key, Outcome

OWN_PROBLEMS = "your own problems"
FORMAT = 3  # a change to what a store holds raises this, and adds a migration
APPLICATION = int.from_bytes(b"WSLP")
_FACTS = "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL)"
# `instance` has no type, so that SQLite keeps the paper's number 7 apart from a problem named "7".
_RUNS = """CREATE TABLE runs (
    instance NOT NULL, algorithm TEXT NOT NULL, run INTEGER NOT NULL, seed INTEGER NOT NULL,
    host TEXT NOT NULL, process INTEGER NOT NULL, seconds REAL NOT NULL, evaluations INTEGER,
    points INTEGER NOT NULL, hypervolume REAL NOT NULL, lengths TEXT NOT NULL, arrays BLOB NOT NULL,
    error TEXT, checksum INTEGER NOT NULL,
    PRIMARY KEY (instance, algorithm, run)
)"""
# From each format to the next. Rows keep their values, and so their checksums.
_MIGRATIONS = {
    1: (
        "ALTER TABLE runs RENAME TO runs_of_format_1",
        _RUNS,
        "INSERT INTO runs SELECT * FROM runs_of_format_1",
        "DROP TABLE runs_of_format_1",
    ),
    2: (),  # format 3 may name other objectives, and then gives an array's shape where format 2 gives its length
}
FILE_NAME = "study.sqlite"
_LOCAL_FILE_SYSTEMS = frozenset(
    {"apfs", "bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "hfs", "ntfs", "overlay", "tmpfs", "xfs", "zfs"}
)
_WAIT_SECONDS = 60  # for another program to let go of the file
_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)


class InstanceFacts(TypedDict):
    size: list[int]  # services, locations, user centres
    sha256: str
    # Format 1 lacks the rest.
    scale: NotRequired[list[list[float]]]
    source: NotRequired[str]
    terms: NotRequired[list[str]]
    doubts: NotRequired[list[str]]


class Start(TypedDict):
    time: str
    versions: dict[str, str]


class Facts(TypedDict, total=False):
    settings: dict[str, Any]  # the fields of `Settings`
    grid: dict[str, Any]  # and of `Grid`
    instances: dict[str, InstanceFacts]
    code: dict[str, str]
    starts: list[Start]
    left_out: list[str]  # a sentence for each algorithm that the last start passed over
    # Format 2 lacks the rest.
    definitions: dict[str, dict[str, str] | None]  # by algorithm: the fields of `Definition`
    objective_code: str  # a digest of the objectives that are functions
    options: dict[str, dict[str, str]]  # by algorithm: its settings and operators, as text
    focus: str | None


class Scale(NamedTuple):
    """Between an instance's own units and the normalised ones of section 3.2."""

    origin: Floats
    span: Floats

    def normalized(self, objectives: Floats) -> Floats:
        return (objectives - self.origin) / self.span

    def raw(self, points: Floats) -> Floats:
        return points * self.span + self.origin


def describe(instance: Instance, objectives: ObjectiveSet) -> InstanceFacts:
    problem = objectives.problem
    fingerprint = problem.fingerprint()
    return {
        "size": [len(problem.services), len(problem.locations), len(problem.users)],
        "sha256": fingerprint,
        "scale": [objectives.bounds[0].tolist(), objectives.span.tolist()],
        "source": label_of(problem.source, {instance: fingerprint}),
        "terms": sorted(problem.features - {"cost"}),
        "doubts": [*problem.warnings, *problem.estimates],
    }


def scale_of(instance: Instance, facts: InstanceFacts, source: str) -> Scale | None:
    """Format 1 kept no scale. It is known all the same where the instance is the authors', or can be made again."""
    scale = facts.get("scale") or AUTHORS_SCALES.get(facts["sha256"])
    if scale is None and source == GENERATED and isinstance(instance, int):
        again = describe(instance, ObjectiveSet(paper_instance(instance)))
        scale = again["scale"] if again["sha256"] == facts["sha256"] else None
    return None if scale is None else Scale(*np.array(scale, float))


def source_of(setting: str, instances: Mapping[Instance, InstanceFacts]) -> str:
    """What every table and figure calls the data. `setting` is the study's."""
    if setting == OWN_PROBLEMS:
        sources = {facts["source"] for facts in instances.values()}
        is_files = any("." in source for source in sources)  # `read_problem` lists the tables' file names
        return OWN_PROBLEMS if len(sources) > 1 or is_files else sources.pop() or OWN_PROBLEMS
    return label_of(setting, {instance: facts["sha256"] for instance, facts in instances.items()})


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def create_tables(db: sqlite3.Connection) -> None:
    """Like `migrate`, within the caller's transaction."""
    for statement in (f"PRAGMA application_id = {APPLICATION}", f"PRAGMA user_version = {FORMAT}", _FACTS, _RUNS):
        db.execute(statement)


def migrate(db: sqlite3.Connection) -> None:
    """Within the caller's transaction, which covers the format's number too: so all of it happens, or none."""
    for old in range(format_of(db), FORMAT):
        for statement in (*_MIGRATIONS[old], f"PRAGMA user_version = {old + 1}"):
            db.execute(statement)


class Store:
    """Named JSON facts about the study, and the outcome of each run.

    An older format is read as it is, and migrated when a start is recorded.
    """

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self.path = folder / FILE_NAME
        if not create and not self.path.exists():
            raise ProblemError(f"{folder}: holds no study (there is no {FILE_NAME})")
        with self._errors():
            self._db = _connected(self.path, may_write=create)
        try:
            self._verify(create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def facts(self) -> Facts:
        with self._errors():
            rows = self._db.execute("SELECT * FROM facts").fetchall()
        return cast(Facts, {name: json.loads(value) for name, value in map(self._verified, rows)})

    def begin(self, facts: Facts, discard: list[str]) -> None:
        """Migrate, record a start, and drop the named algorithms' runs, in one transaction."""
        is_local = is_on_local_disk(self.path)
        if not is_local:  # it may have been copied here
            self._set_journal("DELETE")
        with self._transaction():
            migrate(self._db)
            self._db.executemany("DELETE FROM runs WHERE algorithm = ?", [(name,) for name in discard])
            rows = [_sealed(name, json.dumps(value)) for name, value in facts.items()]
            self._db.executemany("REPLACE INTO facts VALUES (?, ?, ?)", rows)
        if is_local:  # only now, so that a failed migration leaves the file as it was
            self._set_journal("WAL")

    def add(self, outcome: Outcome) -> None:
        shapes = {name: len(array) if array.shape[1] == 2 else array.shape for name, array in outcome.arrays.items()}
        arrays = b"".join(np.asarray(array, "<f8").tobytes() for array in outcome.arrays.values())
        origin = (*outcome.key, outcome.seed, outcome.host, outcome.process)
        figures = (outcome.seconds, outcome.evaluations, outcome.points, outcome.hypervolume + 0.0)
        error = outcome.error and outcome.error.encode(errors="replace").decode()
        row = _sealed(*origin, *figures, json.dumps(shapes), arrays, error)
        with self._transaction():
            self._db.execute(f"REPLACE INTO runs VALUES ({', '.join('?' * len(row))})", row)

    def finished(self) -> set[Key]:
        with self._errors():
            return {
                Key(*row) for row in self._db.execute("SELECT instance, algorithm, run FROM runs WHERE error IS NULL")
            }

    def outcomes(self, instance: Instance, algorithm: str, last_run: int) -> Iterator[Outcome]:
        """In order of run, one at a time, failures included."""
        query = "SELECT * FROM runs WHERE instance = ? AND algorithm = ? AND run <= ? ORDER BY run"
        with self._errors():
            for row in self._db.execute(query, (instance, algorithm, last_run)):
                *fields, shapes, content, error = self._verified(row)
                outcome = Outcome(Key(*fields[:3]), *fields[3:])
                outcome.error, rest = error, np.frombuffer(content, "<f8").copy()
                for name, shape in json.loads(shapes).items():
                    rows, columns = (shape, 2) if isinstance(shape, int) else shape
                    outcome.arrays[name], rest = rest[: rows * columns].reshape(rows, columns), rest[rows * columns :]
                yield outcome

    def _set_journal(self, mode: str) -> None:
        with self._errors():
            self._db.execute(f"PRAGMA journal_mode = {mode}")

    def _verify(self, create: bool) -> None:
        with self._errors():
            db = self._db
            application, version = db.execute("PRAGMA application_id").fetchone()[0], format_of(db)
            # An empty file is a first start that was stopped before it stored anything.
            if create and self.path.stat().st_size == 0:
                with self._transaction():
                    create_tables(db)
            elif application != APPLICATION or version < 1:
                raise ProblemError(f"{self.path}: is damaged, or not a study's store; move it, or choose another --out")
            elif version > FORMAT:
                raise ProblemError(
                    f"{self.path}: has format {version}, and this wslap reads up to {FORMAT}; upgrade wslap"
                )
            elif (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(verdict.replace("\n", " "))
            for row in db.execute("SELECT * FROM runs"):  # SQLite checks its structure, but not the values
                self._verified(row)

    def _verified(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if _sealed(*row[:-1]) != row:
            raise self._damaged("a row fails its checksum")
        return row[:-1]

    def _damaged(self, cause: object) -> ProblemError:
        return ProblemError(
            f"{self.path}: the store is damaged ({cause}). It is untouched; restore a copy, or choose another --out"
        )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Begun by hand: the sqlite3 module begins none for a change of tables."""
        with self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as cause:
            code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                raise StudyError(
                    f"{self.path}: is locked by another program, such as a notebook with an open cursor on it. "
                    "Every run stored so far is safe: close that connection, and the same command carries on"
                ) from None
            if code not in _CANNOT_WRITE:
                raise self._damaged(cause) from None
            raise StudyError(
                f"{self.path}: cannot be written ({cause}). Every run stored so far is safe: "
                "free some disk space or mend the permissions, and the same command carries on"
            ) from None


def is_on_local_disk(path: Path) -> bool:
    """Only a kind of file system that is known to be local counts: the rollback journal is safe on any."""
    mounts = [each for each in psutil.disk_partitions(all=True) if path.resolve().is_relative_to(each.mountpoint)]
    # The deepest mount holds the file, and of two at one place, the later.
    holder = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return holder is not None and holder.fstype.lower() in _LOCAL_FILE_SYSTEMS and "remote" not in holder.opts


def _connected(path: Path, may_write: bool) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
    try:
        format_of(db)
    except sqlite3.Error as cause:
        db.close()
        # To read, the log needs files beside the store. Without a log, a store in a read-only folder is complete.
        has_log = any(path.with_name(path.name + suffix).exists() for suffix in ("-wal", "-journal"))
        if may_write or has_log or cause.sqlite_errorcode & 0xFF not in _CANNOT_WRITE:
            raise
        return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, isolation_level=None)
    return db


def _sealed(*fields: object) -> tuple[object, ...]:
    """As SQLite will return them: NumPy's numbers and strings have other texts than Python's."""
    fields, checksum = tuple(value.item() if isinstance(value, np.generic) else value for value in fields), 0
    for value in fields:
        checksum = zlib.crc32(value if isinstance(value, bytes) else ascii(value).encode(), checksum)
    return (*fields, checksum)
