"""Which file holds which table."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.tables.table import KINDS, NEEDED

PathLike = str | os.PathLike[str]

# Later releases added the second group, so a file of the first is preferred: `cost.md` may be notes on `cost.csv`.
_SUFFIXES = ((".csv", ".tsv", ".txt", ".xlsx", ".json"), (".ods", ".xlsm", ".md", ".jsonl", ".ndjson", ".xls"))


def find_tables(
    folder: Path, given: Mapping[str, PathLike | None], dispensable: Collection[str] = ()
) -> dict[str, Path]:
    """Each needed table's file: the one given, or the folder's. A `dispensable` table may have none."""
    paths, faults = {}, []
    for kind in NEEDED:
        found = files_for(kind, folder, given.get(kind))
        if not found and kind in dispensable:
            continue
        if not found:
            faults.append(f"{folder}: has no {kind}.csv (or .tsv, .xlsx, .json); add it, or name a file with --{kind}")
            if kind == "latency":
                faults[-1] += "; or estimate it from places, as with --cloud aws"
        elif len(found) > 1:
            faults.append(several_files(kind, found))
        else:
            paths[kind] = found[0]
    raise_all(faults)
    return paths


def files_for(kind: str, folder: Path, given: PathLike | None) -> list[Path]:
    """The file given for a table, or else those in the folder that have its name."""
    if given is not None:
        return [beside(folder, given)]
    if kind not in NEEDED and not folder.is_dir():
        return []
    return _named(folder, kind, _SUFFIXES[0]) or _named(folder, kind, _SUFFIXES[1])


def all_files(folder: Path, given: Mapping[str, PathLike | None]) -> list[Path]:
    """Every file that reading the problem may open."""
    tables = [path for kind in (*KINDS, "places") for path in files_for(kind, folder, given.get(kind))]
    return tables + list(filter(None, [find_rules(folder, given.get("rules"))]))


def several_files(kind: str, paths: list[Path]) -> str:
    return f"{paths[0].parent}: has {' and '.join(path.name for path in paths)}; remove one, or choose with --{kind}"


def find_rules(folder: Path, given: PathLike | None) -> Path | None:
    if given is not None:
        return beside(folder, given)
    # Notepad adds .txt unseen, and rules must never be passed over in silence.
    found = _named(folder, "rules", (".toml", ".toml.txt")) if folder.is_dir() else []
    return found[0] if found else None


def beside(folder: Path, path: PathLike) -> Path:
    """A path as given; or, if only that exists, within the folder."""
    return folder / path if not Path(path).exists() and (folder / path).exists() else Path(path)


def _named(folder: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if path.name.lower() in [stem + end for end in suffixes])
    except OSError as cause:
        raise ProblemError(
            f"{folder}: {cause.strerror}; expected a folder of tables, as `wslap example` writes"
        ) from None
