"""Importing a user's file by its path, for specs of the form `file.py:Class`.

The file may import its neighbours, which are the other modules in its folder. Putting the folder on `sys.path` is not
enough for that, because two folders may each have a module of the same name, such as `config`. So each folder gets a
`_FolderImporter`, which keeps its own modules and gives them their own `__import__`.
"""

import builtins
import hashlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from expertenv.user_code import is_library, location_of

_IMPORTERS: dict[Path, "_FolderImporter"] = {}


def import_file(filename: str) -> ModuleType:
    """Import a file as a module. The module is cached until the file, or another one from its folder, is edited."""
    path = Path(filename).expanduser().resolve()
    folder = path.parent
    if folder in _IMPORTERS and _IMPORTERS[folder].has_edited_file():
        _IMPORTERS.pop(folder).unload_all()
    importer = _IMPORTERS.setdefault(folder, _FolderImporter(folder))

    # The digest of the path keeps the module's name apart from that of any other module.
    path_digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
    name = f"{path.stem.replace('.', '_')}_{path_digest}"
    if name in importer.modules:
        return importer.modules[name]

    sys.path.append(str(folder))  # for libraries that import a neighbour by its name, as pickle does
    try:
        return importer.execute(name, path)
    finally:
        sys.path.remove(str(folder))


class _FolderImporter:
    """Loads and keeps the modules of one folder. Their `import` statements look in that folder first."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.modules: dict[str, ModuleType] = {}
        self.file_contents: dict[Path, bytes] = {}  # each file as it was when it was loaded
        self.builtins = vars(builtins) | {"__import__": self.import_}
        self._is_neighbour_cache: dict[str, bool] = {}

    def has_edited_file(self) -> bool:
        """Whether any file that was loaded has since been changed or deleted."""
        return any(not file.is_file() or file.read_bytes() != content for file, content in self.file_contents.items())

    def unload(self, name: str) -> None:
        """Drop a module. It leaves `sys.modules` too, unless another module has taken its name there."""
        module = self.modules.pop(name)
        if sys.modules.get(name) is module:
            del sys.modules[name]

    def unload_all(self) -> None:
        for name in list(self.modules):
            self.unload(name)

    def import_(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """The `__import__` of this folder's modules. It loads neighbours, and leaves all other imports to Python."""
        full_name = name
        if level:  # a relative import
            full_name = resolve_name("." * level + name, globals["__package__"])
        top_level_name = full_name.partition(".")[0]
        if top_level_name not in self._is_neighbour_cache:
            self._is_neighbour_cache[top_level_name] = self._is_neighbour(top_level_name)
        if not self._is_neighbour_cache[top_level_name]:
            return builtins.__import__(name, globals, locals, fromlist, level)

        module = self._load(full_name)
        if not fromlist:
            return self.modules[top_level_name]  # `import a.b` binds the name `a`

        # In `from package import member`, the member may be a submodule that is not loaded yet.
        members = getattr(module, "__all__", ()) if fromlist == ("*",) else fromlist
        for member in members:
            submodule_name = f"{full_name}.{member}"
            if not hasattr(module, member) and self._find_file(submodule_name) is not None:
                self._load(submodule_name)
        return module

    def _is_neighbour(self, name: str) -> bool:
        """Whether the top-level module `name` is to be loaded from this folder, and not by Python's own import."""
        file = self._find_file(name)
        usual_location = Path(location_of(name)).resolve()  # what Python's own import would read
        if file is None or is_library(name):
            return False
        if file.is_dir():
            # A folder with no __init__.py may only hold data, so a module of that name elsewhere takes precedence.
            return not usual_location.is_file()
        # If the program has imported this very file, the user's file shares that module.
        is_already_imported = name in sys.modules and usual_location == file
        return not is_already_imported

    def _find_file(self, name: str) -> Path | None:
        """Find the module `name` in this folder, as a package's `__init__.py`, a `.py` file or a plain folder."""
        stem = self.folder.joinpath(*name.split("."))
        for file in (stem / "__init__.py", stem.with_suffix(".py")):
            if file.is_file():
                return file
        return stem if stem.is_dir() else None

    def _load(self, name: str) -> ModuleType:
        """Return the neighbour with this dotted name, after loading it and its parent packages if need be."""
        package_name, _, child_name = name.rpartition(".")
        package = self._load(package_name) if package_name else None
        if name not in self.modules:
            file = self._find_file(name)
            if file is None:
                # Python finds the module if it is a compiled extension, and otherwise raises its usual error.
                return builtins.__import__(name, fromlist=["*"])
            module = self.execute(name, file)
            if package is not None:
                setattr(package, child_name, module)
        return self.modules[name]

    def execute(self, name: str, file: Path) -> ModuleType:
        """Create the module `name`, and run its file in it.

        The source is always compiled afresh, because Python's cached bytecode can miss an edit within the same second.
        """
        import cloudpickle

        module = _empty_module(name, file)
        vars(module)["__builtins__"] = self.builtins
        may_publish = _may_publish(name)
        self.modules[name] = module
        if may_publish:
            sys.modules[name] = module  # libraries, such as dataclasses, look modules up there
            cloudpickle.register_pickle_by_value(module)  # another process could not import the module by this name
        try:
            if file.is_file():
                source = file.read_bytes()
                self.file_contents[file] = source
                exec(compile(source, str(file), "exec", dont_inherit=True), vars(module))
        except BaseException:
            self.unload(name)
            raise
        return module


def _empty_module(name: str, file: Path) -> ModuleType:
    """Create the module object for a file, or for a folder with no `__init__.py`, without running any code."""
    if file.is_dir():
        package = module_from_spec(ModuleSpec(name, None, is_package=True))
        package.__path__ = [str(file)]
        return package
    return module_from_spec(spec_from_file_location(name, file))  # type: ignore[arg-type]


def _may_publish(name: str) -> bool:
    """Whether a module may take `name` in `sys.modules`. It may replace another folder's, but never the program's."""
    if name not in sys.modules:
        return True
    return any(sys.modules[name] is importer.modules.get(name) for importer in _IMPORTERS.values())
