"""A results folder: a JSON manifest, and a Parquet file for each finished run."""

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

from expertenv.core import InputError, flag
from expertenv.core.atomic_write import UNFINISHED, replacing, write_whole
from expertenv.results.records import CURVES, Cell, Failure, Run, parameters_in, place_of
from expertenv.results.resuming import conflict, in_present_form

FORMAT, VERSION = "expertenv results", 3
MANIFEST, RUNS = "results.json", "runs"
REPORT_FILES = ("report.html", "summary.csv", "regret.png", "words.png", "memory.png", "queries.png")
_OUTCOME = re.compile(r"[0-9a-f]{16}-\d+\.(parquet|failed\.json)")
_METRIC = "metric:"
_version_of = cache(version)
_CELL_FIELDS: dict[str, Any] = {
    "agent": str, "losses": str, "n_experts": int, "horizon": int, "memory": int | None, "queries": int | None,
    "seeds": list, "advice": bool, "reveal_horizon": bool, "comparator": str, "agent_fingerprint": str,
    "source_fingerprint": str,
}  # fmt: skip


def current_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _version_of(name) for name in ("expertenv", "numpy", "numba")}


class Store:
    """The one writer of a folder. It changes nothing there until the first outcome is added."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        cells: list[Cell],
        seeds: Iterable[int],
        versions: dict[str, str],
        overwrite: bool,
    ) -> None:
        self.folder, self.overwrite, self.begun = Path(folder), flag("overwrite", overwrite), False
        self.cells, self.seeds, self.versions = cells, set(seeds), dict(versions)

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{str(self.folder)!r} is a file. Give a folder to store the results in.")
        (self.folder / RUNS).mkdir(parents=True, exist_ok=True)
        self.lock = FileLock(self.folder / RUNS / ".lock")  # the system frees it if this process is killed
        try:
            self.lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another process is writing to {str(self.folder)!r}. Wait for it, or choose another folder."
            ) from None
        try:
            if not self.overwrite and (difference := self._difference()):
                raise InputError(
                    f"Cannot add to {str(self.folder)!r}: {difference}. "
                    "Choose another folder, or start afresh with --overwrite (overwrite=True)."
                )
        except BaseException:
            self.lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.lock.release()

    def _difference(self) -> str | None:
        """Why the runs to come would not belong with those in the folder."""
        if not (self.folder / MANIFEST).exists():
            there = [*_outcome_files(self.folder), *(self.folder / name for name in REPORT_FILES)]
            return next((f"it has a {path.name} but no {MANIFEST}" for path in there if path.exists()), None)
        finished = {path.name[:16] for path in _outcome_files(self.folder) if path.suffix == ".parquet"}
        stored, new = in_present_form(_read_manifest(self.folder)["cells"], self.cells)
        if any("metrics" in cell for cell in new):  # one that only ever failed can be mended too
            held = {(place_of(run), name) for run in self.finished() for name in run.metric_curves or ()}
            for cell in stored:
                recorded = cell.get("metrics", {}).items()
                cell["metrics"] = {name: digest for name, digest in recorded if (place_of(cell), name) in held}
        # Only cells with a finished run count, so that an agent that always failed can be fixed and run again.
        return conflict([cell for cell in stored if _stem(cell) in finished], new)

    def finished(self) -> list[Run]:
        """The runs that need not be made again."""
        return [] if self.overwrite else _read_outcomes(self.folder)[0]

    def add(self, outcome: Run | Failure) -> None:
        """Store a run or a failure, whole or not at all."""
        if not self.begun:
            self._begin()
        path = self.folder / RUNS / f"{_stem(outcome)}-{outcome.seed}"
        if isinstance(outcome, Failure):
            write_whole(path.with_suffix(".failed.json"), json.dumps(outcome.fields(), indent=1).encode())
            return
        import pyarrow as pa
        import pyarrow.parquet as pq

        # Each of these may be None, which has no type.
        types = dict.fromkeys(("memory", "queries", "best_expert", "peak_queries"), pa.int64())
        types |= dict.fromkeys(("best_name", "description", "exempt_from", "table_notes"), pa.string())
        types |= dict.fromkeys(("mae", "rmse", "best_found", "best_held"), pa.float64())
        types |= {"best_dropped": pa.int64(), "source_doubt": pa.string()}
        row = {name: value for name, value in vars(outcome).items() if name not in ("parameters", "metric_curves")}
        row |= {f"{_METRIC}{name}": curve for name, curve in (outcome.metric_curves or {}).items()}
        table = pa.table({name: pa.array([value], types.get(name)) for name, value in row.items()})
        table = table.append_column("checksum", pa.array([_checksum(table.to_pylist()[0])]))
        with replacing(path.with_suffix(".parquet")) as file:
            pq.write_table(table, file, write_page_checksum=True)
        path.with_suffix(".failed.json").unlink(missing_ok=True)

    def _begin(self) -> None:
        # Old runs go before the manifest changes, so that a kill in between cannot leave them under the new one.
        stale = [
            *filter(Path.is_file, self.folder.glob(f".*{UNFINISHED}")),
            *(self.folder / RUNS).glob(f".*{UNFINISHED}"),
        ]
        stale += [self.folder / name for name in REPORT_FILES]
        for path in [*stale, *(_outcome_files(self.folder) if self.overwrite else ())]:
            path.unlink(missing_ok=True)
        cells = {place_of(cell): {"seeds": sorted(self.seeds)} | cell for cell in self.cells}
        if not self.overwrite and (self.folder / MANIFEST).exists():
            stored = _read_manifest(self.folder)
            earlier_cells = {place_of(cell): cell for cell in in_present_form(stored["cells"], self.cells)[0]}
            for place in cells.keys() & earlier_cells.keys():
                cells[place]["seeds"] = sorted({*cells[place]["seeds"], *earlier_cells[place]["seeds"]})
                for part in earlier_cells[place].keys() & {"metrics", "parameters"}:
                    cells[place][part] = earlier_cells[place][part] | cells[place].get(part, {})
            cells = earlier_cells | cells
            for name, earlier in stored["versions"].items():  # keep listing the versions that made the earlier runs
                both = [*earlier.split(" and "), *self.versions.get(name, earlier).split(" and ")]
                self.versions[name] = " and ".join(dict.fromkeys(both))
        manifest = {"format": FORMAT, "version": VERSION, "versions": self.versions, "cells": list(cells.values())}
        write_whole(self.folder / MANIFEST, json.dumps(manifest, indent=1).encode())
        self.begun = True


def load(folder: Path) -> tuple[list[Run], list[Failure], list[Cell], dict[str, str], list[int]]:
    """All that a folder holds, in the order in which it was planned."""
    manifest = _read_manifest(folder)
    order = {place_of(cell): number for number, cell in enumerate(manifest["cells"])}
    runs, failures = _read_outcomes(folder)
    if strays := [one for one in (*runs, *failures) if place_of(one) not in order]:
        raise InputError(f"{str(folder)!r} holds a run of {place_of(strays[0])} that is not its own. Remove it.")
    seeds = sorted({seed for cell in manifest["cells"] for seed in cell["seeds"]})
    for outcomes in (runs, failures):
        outcomes.sort(key=lambda one: (order[place_of(one)], one.seed))
    runs = [replace(run, parameters=parameters_in(manifest["cells"][order[place_of(run)]])) for run in runs]
    return runs, failures, manifest["cells"], manifest["versions"], seeds


def stored_descriptions(out: str | os.PathLike[str]) -> dict[str, str | None]:
    """How a folder says that its data was read, by the label of the losses. Before version 3, only its runs say."""
    folder = Path(out).expanduser()
    if not (folder / MANIFEST).is_file():
        return {}
    cells = _read_manifest(folder)["cells"]
    recorded = {cell["losses"]: cell["description"] for cell in cells if "description" in cell}
    if all(cell["losses"] in recorded for cell in cells):
        return recorded
    return {run.losses: run.description for run in _read_outcomes(folder)[0]} | recorded


def _stem(record: Any) -> str:
    place = place_of(record)  # an absent cap on queries is left out, so older folders keep their file names
    return hashlib.sha256(json.dumps(place if place[-1] else place[:-1]).encode()).hexdigest()[:16]


def _checksum(row: dict[str, Any]) -> str:
    """A checksum of the values as read back. Parquet's own leave out the headers that say how to read them."""
    return hashlib.sha256(json.dumps(row).encode()).hexdigest()[:16]


def _outcome_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / RUNS).glob("*") if _OUTCOME.fullmatch(path.name))


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != FORMAT:
            raise ValueError("another format")
        if manifest["version"] <= VERSION:
            earlier = {"seeds": manifest["seeds"], "queries": None} if manifest["version"] == 1 else {}
            versions, cells = dict(manifest["versions"]), [earlier | cell for cell in manifest["cells"]]
            if not all(isinstance(cell[name], kind) for cell in cells for name, kind in _CELL_FIELDS.items()):
                raise TypeError("a field of another kind")
            return {"versions": versions, "cells": cells}
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"There is no {MANIFEST} in {str(folder)!r}. Give the folder that results were stored in."
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{str(path)!r} is damaged, or not ours. Restore it, or choose another folder.") from None
    raise InputError(
        f"{str(folder)!r} has format version {manifest['version']}, and this expertenv reads up to {VERSION}. "
        "Upgrade expertenv."
    )


def _read_outcomes(folder: Path) -> tuple[list[Run], list[Failure]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    runs, failures = [], []
    for path in _outcome_files(folder):
        try:
            if path.suffix == ".parquet":
                with open(path, "rb") as file:
                    (row,) = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False).to_pylist()
                if "checksum" in row and row.pop("checksum") != _checksum(row):  # earlier versions have none
                    raise ValueError("its numbers do not match its checksum")
                row.update((name, np.array(row[name])) for name in CURVES)
                stored = [name for name in row if name.startswith(_METRIC)]
                curves = {name.removeprefix(_METRIC): np.array(row.pop(name), float) for name in stored}
                runs.append(Run(**row, metric_curves=curves or None))
            elif not path.with_suffix("").with_suffix(".parquet").exists():
                failures.append(Failure(**json.loads(path.read_bytes())))
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{str(path)!r} is damaged ({error}). Delete it, and run again to remake it.") from None
    return runs, failures
