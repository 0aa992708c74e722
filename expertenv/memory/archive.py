"""The file that holds a saved state: a zip archive of one JSON index and raw buffers."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, TypeVar

from expertenv.core import InputError
from expertenv.core.atomic_write import replacing
from expertenv.memory.state import Decoder, Encoder

Content = TypeVar("Content")
Place = str | os.PathLike[str] | IO[bytes]
_READERS = {"agent": "load_agent", "combiner": "Combiner.load"}


@dataclass(frozen=True)
class Archive:
    """One kind of saved file. `version` is its latest, and `writer` names the function that users save it with."""

    kind: str
    version: int
    writer: str

    def write(self, content: Any, path: Place) -> None:
        """Save `content`. If that fails, a file already at `path` is left as it was."""
        encoder = Encoder(content)
        index = {"format": f"expertenv {self.kind}", "version": self.version, "written_by": version("expertenv")}
        with _writing(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(f"{self.kind}.json", json.dumps(index | {self.kind: encoder.tree}))
            for number, buffer in enumerate(encoder.buffers):
                archive.writestr(str(number), buffer)

    def read(self, path: Place, classes: Iterable[type], check: Callable[[Any], Content]) -> Content:
        """Load the content and pass it through `check`, whose errors count as damage. No code from the file runs."""
        source: Any = Path(path).expanduser() if isinstance(path, str | os.PathLike) else _binary(path, "read")
        name = repr(os.fspath(path)) if isinstance(path, str | os.PathLike) else "That file"
        try:
            if not isinstance(source, Path) and not getattr(source, "seekable", bool)():  # such as a download
                source = io.BytesIO(source.read())
            with zipfile.ZipFile(source) as archive:
                # Nothing is compressed, so a file cannot take more memory than its size.
                if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
                    raise ValueError("it is compressed")
                if f"{self.kind}.json" not in (members := archive.namelist()):
                    for kind, reader in _READERS.items():
                        if f"{kind}.json" in members:
                            raise InputError(f"{name} is a saved {kind}. Open it with expertenv.{reader}.")
                index = json.loads(archive.read(f"{self.kind}.json"))
                if index["format"] != f"expertenv {self.kind}":
                    raise ValueError("it is of another format")
                if index["version"] > self.version:
                    raise InputError(
                        f"{name} has format version {index['version']}, and this expertenv reads up to {self.version}. "
                        "Upgrade expertenv."
                    )
                decoder = Decoder(lambda number: archive.read(str(number)), classes, _READERS[self.kind])
                return check(decoder.decode(index[self.kind]))
        except InputError:
            raise
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"Cannot open {name}: {error.strerror}. Give the path that {self.writer} wrote.") from None
        except Exception as error:
            raise InputError(
                f"{name} is truncated, damaged, or not a saved {self.kind} ({error}). "
                "Restore it from a copy, or save it again."
            ) from error


@contextmanager
def _writing(place: Place) -> Iterator[IO[bytes]]:
    if isinstance(place, str | os.PathLike):
        with replacing(Path(place).expanduser()) as file:
            yield file
    else:  # in one write, since the file may not be able to seek
        write = _binary(place, "write").write
        yield (whole := io.BytesIO())
        write(whole.getvalue())


def _binary(file: Any, method: str) -> Any:
    if isinstance(file, io.TextIOBase) or not hasattr(file, method):
        raise InputError(
            f"Cannot {method} a {type(file).__name__}. Give a path, a file open in binary mode, or an io.BytesIO."
        )
    return file
