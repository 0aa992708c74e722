"""Importing a user's file by its path, so that it can import its neighbours: the other modules in its folder."""

import builtins
import hashlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from expertenv.user_code import is_library, location_of

_FOLDERS: dict[Path, "_Folder"] = {}


def import_file(filename: str) -> ModuleType:
    """The module in a file. It is read again once it, or a neighbour that it imported, is edited."""
    path = Path(filename).expanduser().resolve()
    if path.parent in _FOLDERS and _FOLDERS[path.parent].is_edited():
        _FOLDERS.pop(path.parent).forget()
    folder = _FOLDERS.setdefault(path.parent, _Folder(path.parent))
    name = f"{path.stem.replace('.', '_')}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    sys.path.append(str(path.parent))  # for libraries that import a neighbour by name, as pickle does
    try:
        return folder.modules.get(name) or folder.execute(name, path)
    finally:
        sys.path.remove(str(path.parent))


class _Folder:
    """The modules of one folder. Their imports look there, so that two folders may each have their own `config`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.modules: dict[str, ModuleType] = {}
        self.texts: dict[Path, bytes] = {}
        self.builtins = vars(builtins) | {"__import__": self.import_}
        self._is_neighbour: dict[str, bool] = {}

    def is_edited(self) -> bool:
        return any(not file.is_file() or file.read_bytes() != text for file, text in self.texts.items())

    def forget(self, *names: str) -> None:
        """Drop these modules, or all."""
        for name in names or list(self.modules):
            if sys.modules.get(name) is self.modules.pop(name):
                del sys.modules[name]

    def import_(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """The `__import__` of this folder's modules: it loads a neighbour itself, and leaves the rest to Python."""
        full_name = resolve_name("." * level + name, globals["__package__"]) if level else name
        top = full_name.partition(".")[0]
        if top not in self._is_neighbour:
            self._is_neighbour[top] = self._holds(top)
        if not self._is_neighbour[top]:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = self._load(full_name)
        for member in getattr(module, "__all__", ()) if fromlist == ("*",) else fromlist or ():
            if not hasattr(module, member) and self._file_of(f"{full_name}.{member}"):
                self._load(f"{full_name}.{member}")
        return module if fromlist else self.modules[top]

    def _holds(self, name: str) -> bool:
        """Whether to load `name` from this folder: not if it is a library, or the program has imported that file."""
        file, elsewhere = self._file_of(name), Path(location_of(name)).resolve()
        if file is None or is_library(name):
            return False
        if file.is_dir():  # with no __init__.py it may only hold data, so a module elsewhere comes first
            return not elsewhere.is_file()
        return name not in sys.modules or elsewhere != file

    def _file_of(self, name: str) -> Path | None:
        stem = self.path.joinpath(*name.split("."))
        return next((path for path in (stem / "__init__.py", stem.with_suffix(".py"), stem) if _is_module(path)), None)

    def _load(self, name: str) -> ModuleType:
        parent, _, last = name.rpartition(".")
        package = self._load(parent) if parent else None
        if name not in self.modules:
            if (file := self._file_of(name)) is None:
                return builtins.__import__(name, fromlist=["*"])  # a compiled extension, or else the usual error
            module = self.execute(name, file)
            if package is not None:
                setattr(package, last, module)
        return self.modules[name]

    def execute(self, name: str, file: Path) -> ModuleType:
        """Make a module from the text of its file. Python's compiled copy can miss an edit within the same second."""
        import cloudpickle

        if file.is_dir():
            module = module_from_spec(ModuleSpec(name, None, is_package=True))
            module.__path__ = [str(file)]
        else:
            module = module_from_spec(spec_from_file_location(name, file))  # type: ignore[arg-type]
        vars(module)["__builtins__"] = self.builtins
        # Libraries look modules up in `sys.modules`. Replace another folder's module there, but never the program's.
        is_free = name not in sys.modules or any(
            sys.modules[name] is one.modules.get(name) for one in _FOLDERS.values()
        )
        self.modules[name] = module
        if is_free:
            sys.modules[name] = module
            cloudpickle.register_pickle_by_value(module)  # another process cannot import it by that name
        try:
            if file.is_file():
                self.texts[file] = file.read_bytes()
                exec(compile(self.texts[file], str(file), "exec", dont_inherit=True), vars(module))
        except BaseException:
            self.forget(name)
            raise
        return module


def _is_module(path: Path) -> bool:
    return path.is_file() if path.suffix == ".py" else path.is_dir()
