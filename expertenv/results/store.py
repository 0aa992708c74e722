"""Writing and reading a results folder. docs/formats.md describes the format.

The folder has a JSON manifest that lists its cells, and a subfolder with a file for each outcome. An outcome is a
finished `Run`, which is stored as Parquet, or a `Failure`, which is stored as JSON.
"""

import hashlib
import json
import os
import platform
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np

from expertenv.core import InputError, flag, printable, warn_caller
from expertenv.core.atomic_write import UNFINISHED, atomic_file, write_atomically
from expertenv.results.records import CURVE_FIELDS, TRACK_BEST_COLUMNS, Cell, Failure, Run, cell_key, cell_parameters
from expertenv.results.resuming import (
    add_full_fingerprints,
    find_conflict,
    fingerprints_without_full,
    unchecked_warnings,
    unread_warnings,
    upgrade_fingerprints,
)

FORMAT_NAME = "expertenv results"
FORMAT_VERSION = 4
MANIFEST_FILE = "results.json"
RUNS_FOLDER = "runs"
REPORT_FILES = ("report.html", "summary.csv", "regret.png", "words.png", "memory.png", "queries.png")

_DIGEST_LENGTH = 16
# The name of an outcome's file is the digest of its cell, then its seed.
_OUTCOME_FILE_NAME = re.compile(r"[0-9a-f]{16}-\d+\.(parquet|failed\.json)")
_METRIC_COLUMN_PREFIX = "metric:"
_REQUIRED_CELL_FIELDS: dict[str, Any] = {
    "agent": str,
    "losses": str,
    "n_experts": int,
    "horizon": int,
    "memory": int | None,
    "queries": int | None,
    "seeds": list,
    "advice": bool,
    "reveal_horizon": bool,
    "comparator": str,
    "agent_fingerprint": str,
    "source_fingerprint": str,
}
# Arrow cannot infer a column's type from None, so the fields of `Run` that may be None have their types listed.
_NULLABLE_COLUMN_TYPES = {
    "memory": "int64",
    "queries": "int64",
    "best_expert": "int64",
    "peak_queries": "int64",
    "best_dropped": "int64",
    "mae": "float64",
    "rmse": "float64",
    "best_found": "float64",
    "best_held": "float64",
    "best_name": "string",
    "description": "string",
    "exempt_from": "string",
    "table_notes": "string",
    "source_doubt": "string",
    "agent_doubt": "string",
}

_installed_version = cache(version)


def current_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that affect results, by name."""
    versions = {"python": platform.python_version()}
    for name in ("expertenv", "numpy", "numba"):
        versions[name] = _installed_version(name)
    return versions


class Store:
    """A context manager that writes outcomes to a results folder, and locks out other writers meanwhile.

    Entering it raises `InputError` if `cells` conflict with the stored runs. Nothing that is stored changes until the
    first outcome is added, so a comparison that fails before then loses nothing, even with `overwrite`.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        cells: list[Cell],
        seeds: Iterable[int],
        versions: dict[str, str],
        overwrite: bool,
    ) -> None:
        self.folder = Path(folder)
        self.overwrite = flag("overwrite", overwrite)
        self.cells = cells
        self.seeds = set(seeds)
        self.versions = dict(versions)
        self.has_written_manifest = False
        self.warnings = unread_warnings(cells)
        """What the fingerprints could not check. Entering the store issues these."""

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{str(self.folder)!r} is a file. Give a folder to store the results in.")
        (self.folder / RUNS_FOLDER).mkdir(parents=True, exist_ok=True)
        # The operating system releases this lock if the process is killed.
        self.lock = FileLock(self.folder / RUNS_FOLDER / ".lock")
        try:
            self.lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another process is writing to {str(self.folder)!r}. Wait for it, or choose another folder."
            ) from None
        try:
            conflict = None if self.overwrite else self._find_conflict()
            if conflict:
                raise InputError(
                    f"Cannot add to {str(self.folder)!r}: {printable(conflict)}. "
                    "Choose another folder, or start afresh with --overwrite (overwrite=True)."
                )
            for message in self.warnings:
                warn_caller(printable(message), UserWarning)
        except BaseException:
            self.lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def finished(self) -> list[Run]:
        """The stored runs, which need not be made again."""
        if self.overwrite:
            return []
        runs, _ = _read_outcomes(self.folder)
        return runs

    def add(self, outcome: Run | Failure) -> None:
        """Store a run or a failure, atomically. A run keeps the metrics and `best_` columns stored for it earlier."""
        if not self.has_written_manifest:
            # Old runs are deleted first, so that a kill in between cannot leave them under the new manifest.
            self._delete_stale_files()
            self._write_manifest()
            self.has_written_manifest = True
        stem = self.folder / RUNS_FOLDER / f"{_cell_digest(outcome)}-{outcome.seed}"
        failure_path = stem.with_suffix(".failed.json")
        if isinstance(outcome, Failure):
            write_atomically(failure_path, json.dumps(outcome.fields(), indent=1).encode())
        else:
            run_path = stem.with_suffix(".parquet")
            _write_run(run_path, _with_stored_measures(outcome, run_path))
            failure_path.unlink(missing_ok=True)

    def _find_conflict(self) -> str | None:
        """The reason why the new runs cannot be added to the folder, or None if they can."""
        if not (self.folder / MANIFEST_FILE).exists():
            # Without a manifest, a file with one of our names may be the user's own.
            for path in [*_outcome_files(self.folder), *_report_files(self.folder)]:
                if path.exists():
                    return f"it has a {path.name} but no {MANIFEST_FILE}"
            return None

        stored_cells, new_cells = upgrade_fingerprints(_read_manifest(self.folder)["cells"], self.cells)
        # Only the cells and metrics with a finished run are compared. So a user can fix an agent or a metric that
        # always failed, and run it again under the same name.
        if any("metrics" in cell for cell in new_cells):
            self._drop_unfinished_metrics(stored_cells)
        run_files = [path for path in _outcome_files(self.folder) if path.suffix == ".parquet"]
        finished_digests = {path.name[:_DIGEST_LENGTH] for path in run_files}
        finished_cells = [cell for cell in stored_cells if _cell_digest(cell) in finished_digests]
        self.warnings.extend(unchecked_warnings(finished_cells, new_cells))
        return find_conflict(finished_cells, new_cells)

    def _drop_unfinished_metrics(self, cells: list[Cell]) -> None:
        """Remove from each cell the metrics that none of its stored runs has."""
        finished_metrics = set()
        for run in self.finished():
            if run.metric_curves:
                finished_metrics.update({(cell_key(run), name) for name in run.metric_curves})
        for cell in cells:
            key = cell_key(cell)
            metrics = cell.get("metrics", {})
            cell["metrics"] = {name: digest for name, digest in metrics.items() if (key, name) in finished_metrics}

    def _delete_stale_files(self) -> None:
        """Delete half-written files, the report that is about to be outdated, and with `overwrite` every outcome."""
        half_written = f".*{UNFINISHED}"
        paths = [path for path in self.folder.glob(half_written) if path.is_file()]
        paths.extend((self.folder / RUNS_FOLDER).glob(half_written))
        paths.extend(_report_files(self.folder))
        if self.overwrite:
            paths.extend(_outcome_files(self.folder))
        for path in paths:
            path.unlink(missing_ok=True)

    def _write_manifest(self) -> None:
        """Write the manifest. Without `overwrite`, it keeps what the stored manifest lists."""
        # A cell that was loaded from a folder has its own "seeds", which replace the default.
        cells = {cell_key(cell): {"seeds": sorted(self.seeds)} | cell for cell in self.cells}
        versions = self.versions
        if not self.overwrite and (self.folder / MANIFEST_FILE).exists():
            stored = _read_manifest(self.folder)
            stored_cells, _ = upgrade_fingerprints(stored["cells"], self.cells)
            stored_cells = add_full_fingerprints(stored_cells, self.cells)
            cells = _merge_cells({cell_key(cell): cell for cell in stored_cells}, cells)
            versions = _merge_versions(stored["versions"], versions)
        manifest = {
            "format": FORMAT_NAME,
            "version": FORMAT_VERSION,
            "versions": versions,
            "cells": list(cells.values()),
        }
        write_atomically(self.folder / MANIFEST_FILE, json.dumps(manifest, indent=1).encode())


def _merge_cells(stored: dict[Any, Cell], new: dict[Any, Cell]) -> dict[Any, Cell]:
    """The stored cells, then the added ones. A new cell replaces its stored version, and inherits from it."""
    merged = dict(stored)
    for key, new_cell in new.items():
        cell = dict(new_cell)
        if key in stored:
            stored_cell = stored[key]
            cell["seeds"] = sorted({*cell["seeds"], *stored_cell["seeds"]})
            for field in ("metrics", "parameters", "full_fingerprints"):
                if field in stored_cell:
                    cell[field] = stored_cell[field] | cell.get(field, {})
        merged[key] = cell
    return merged


def _merge_versions(stored: dict[str, str], new: dict[str, str]) -> dict[str, str]:
    """For each library, every version that made some of the folder's runs, as in "0.2.0 and 0.3.0"."""
    merged = dict(new)
    for name, stored_text in stored.items():
        versions = stored_text.split(" and ")
        if name in new:
            versions.extend(new[name].split(" and "))
        merged[name] = " and ".join(dict.fromkeys(versions))
    return merged


def _with_stored_measures(run: Run, path: Path) -> Run:
    """`run`, with the metrics and the columns of `track_best` that only its stored version at `path` has."""
    import pyarrow as pa

    if not path.exists():
        return run
    try:
        stored = _read_run(path)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        return run  # A damaged file has nothing to keep, and writing the run repairs it.

    if stored.metric_curves:
        new_curves = run.metric_curves if run.metric_curves else {}
        run = replace(run, metric_curves=stored.metric_curves | new_curves)
    if run.best_held is None:
        run = replace(run, **{name: getattr(stored, name) for name in TRACK_BEST_COLUMNS})
    return run


def _write_run(path: Path, run: Run) -> None:
    """Write a run as a Parquet table with one row."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    row = {name: value for name, value in vars(run).items() if name not in ("parameters", "metric_curves")}
    if run.metric_curves:
        for name, curve in run.metric_curves.items():
            row[_METRIC_COLUMN_PREFIX + name] = curve
    table = pa.table({name: pa.array([value], _NULLABLE_COLUMN_TYPES.get(name)) for name, value in row.items()})
    (row_as_read_back,) = table.to_pylist()
    table = table.append_column("checksum", pa.array([_row_checksum(row_as_read_back)]))
    with atomic_file(path) as file:
        pq.write_table(table, file, write_page_checksum=True)


def load(folder: Path) -> tuple[list[Run], list[Failure], list[Cell], dict[str, str], list[int]]:
    """Read a folder's runs, failures, cells, versions and seeds. Outcomes are sorted by their cell, then by seed."""
    manifest = _read_manifest(folder)
    cells = manifest["cells"]
    cell_index = {cell_key(cell): index for index, cell in enumerate(cells)}
    runs, failures = _read_outcomes(folder)
    for outcome in (*runs, *failures):
        if cell_key(outcome) not in cell_index:
            raise InputError(f"{str(folder)!r} holds a run of {cell_key(outcome)} that is not its own. Remove it.")

    def planned_order(outcome: Run | Failure) -> tuple[int, int]:
        return cell_index[cell_key(outcome)], outcome.seed

    runs_with_parameters = []
    for run in sorted(runs, key=planned_order):
        cell = cells[cell_index[cell_key(run)]]
        runs_with_parameters.append(replace(run, parameters=cell_parameters(cell)))
    failures.sort(key=planned_order)
    seeds = sorted({seed for cell in cells for seed in cell["seeds"]})
    return runs_with_parameters, failures, cells, manifest["versions"], seeds


def stored_descriptions(out: str | os.PathLike[str]) -> dict[str, str | None]:
    """The description of how each source in a folder was read, by the source's label."""
    folder = Path(out).expanduser()
    if not (folder / MANIFEST_FILE).is_file():
        return {}
    cells = _read_manifest(folder)["cells"]
    from_cells = {cell["losses"]: cell["description"] for cell in cells if "description" in cell}
    if all(cell["losses"] in from_cells for cell in cells):
        return from_cells
    # Before format version 3, descriptions were stored only with the runs.
    runs, _ = _read_outcomes(folder)
    from_runs = {run.losses: run.description for run in runs}
    return from_runs | from_cells


def earlier_fingerprints(out: str | os.PathLike[str]) -> set[str]:
    """The fingerprints that releases up to 0.3.0 wrote to a folder, and that no full one has superseded."""
    folder = Path(out).expanduser()
    if not (folder / MANIFEST_FILE).is_file():
        return set()
    return fingerprints_without_full(_read_manifest(folder)["cells"])


def _cell_digest(record: Run | Failure | Cell) -> str:
    """A digest of the agent and the setting, which starts the names of a cell's files."""
    *key, queries = cell_key(record)
    # The cap on queries is left out if there is none, so that folders from before the cap keep their file names.
    if queries:
        key.append(queries)
    return _json_digest(key)


def _row_checksum(row: dict[str, Any]) -> str:
    """A checksum of a run's values. Parquet's own checksums do not cover the headers that say how to decode them."""
    return _json_digest(row)


def _json_digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:_DIGEST_LENGTH]


def _outcome_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / RUNS_FOLDER).glob("*") if _OUTCOME_FILE_NAME.fullmatch(path.name))


def _report_files(folder: Path) -> list[Path]:
    """The paths that a report in `folder` may have, whether or not they exist."""
    return [folder / name for name in REPORT_FILES]


def _read_manifest(folder: Path) -> dict[str, Any]:
    """Read and validate a folder's manifest. Returns its "versions" and its "cells"."""
    path = folder / MANIFEST_FILE
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != FORMAT_NAME:
            raise ValueError("the file has another format")
        if manifest["version"] <= FORMAT_VERSION:
            return {"versions": dict(manifest["versions"]), "cells": _read_cells(manifest)}
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"There is no {MANIFEST_FILE} in {str(folder)!r}. Give the folder that results were stored in."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{str(path)!r} is damaged, or was not written by expertenv. Restore it, or choose another folder."
        ) from None
    raise InputError(
        f"{str(folder)!r} has format version {manifest['version']}, and this expertenv reads up to {FORMAT_VERSION}. "
        "Upgrade expertenv."
    )


def _read_cells(manifest: dict[str, Any]) -> list[Cell]:
    """The cells of a manifest. Raises `KeyError` or `TypeError` if a field is missing or has the wrong type."""
    # Format version 1 had one list of seeds for the whole folder, and no cap on queries.
    defaults = {"seeds": manifest["seeds"], "queries": None} if manifest["version"] == 1 else {}
    cells = [defaults | cell for cell in manifest["cells"]]
    for cell in cells:
        for name, expected_type in _REQUIRED_CELL_FIELDS.items():
            if not isinstance(cell[name], expected_type):
                raise TypeError(f"the field {name} has the wrong type")
    return cells


def _read_outcomes(folder: Path) -> tuple[list[Run], list[Failure]]:
    import pyarrow as pa

    runs = []
    failures = []
    for path in _outcome_files(folder):
        try:
            if path.suffix == ".parquet":
                runs.append(_read_run(path))
                continue
            # A kill can leave the file of a failure beside that of the run that later succeeded.
            run_path = path.with_name(path.name.replace(".failed.json", ".parquet"))
            if not run_path.exists():
                failures.append(Failure(**json.loads(path.read_bytes())))
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{str(path)!r} is damaged ({error}). Delete it, and run again to remake it.") from None
    return runs, failures


def _read_run(path: Path) -> Run:
    """Read a run's Parquet file. The run has no `parameters`, since the manifest holds those."""
    import pyarrow.parquet as pq

    with open(path, "rb") as file:
        table = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
        (row,) = table.to_pylist()
    if "checksum" in row:  # Earlier format versions have no checksum.
        stored_checksum = row.pop("checksum")
        if stored_checksum != _row_checksum(row):
            raise ValueError("its numbers do not match its checksum")
    for name in CURVE_FIELDS:
        row[name] = np.array(row[name])
    metric_curves = {}
    for name in list(row):
        if name.startswith(_METRIC_COLUMN_PREFIX):
            metric_curves[name.removeprefix(_METRIC_COLUMN_PREFIX)] = np.array(row.pop(name), float)
    return Run(**row, metric_curves=metric_curves if metric_curves else None)
