"""Plug-ins: installed packages with an entry point in the group `runoff.methods`."""

import hashlib
import importlib
import pkgutil
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata, util
from pathlib import Path

from reserving.errors import InputError

GROUP = "runoff.methods"
BUILT_IN = "reserving.methods"


@dataclass(frozen=True)
class Plugin:
    name: str
    version: str
    modules: tuple[str, ...]  # that its entry points name
    files: tuple[Path, ...] = field(compare=False, repr=False)  # that its installer recorded

    def __str__(self) -> str:
        return f"{self.name} {self.version}"

    @property
    def packages(self) -> set[str]:
        return {module.partition(".")[0] for module in self.modules}

    @cached_property
    def code(self) -> str:
        """Tells apart two builds with one version number, as an editable install has daily."""
        paths = {path.resolve() for path in (*self.files, *self._in_packages()) if path.is_file()}
        hashes = sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths)
        return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]

    def _in_packages(self) -> Iterator[Path]:
        for spec in filter(None, map(util.find_spec, self.packages)):
            if spec.origin:
                yield Path(spec.origin)
            for folder in spec.submodule_search_locations or ():
                yield from (p for p in Path(folder).rglob("*") if "__pycache__" not in p.parts)


@cache
def installed() -> tuple[Plugin, ...]:
    """By name. Nothing is imported."""
    found: dict[str, Plugin] = {}
    for point in metadata.entry_points(group=GROUP):
        if package := point.dist:
            modules = sorted({each.module for each in package.entry_points.select(group=GROUP)})
            sources = [
                Path(each.locate())
                for each in package.files or ()
                if each.suffix == ".py" and not each.name.startswith("__editable__")
            ]
            found[package.name] = Plugin(package.name, package.version, (*modules,), (*sources,))
    return tuple(found[name] for name in sorted(found))


@cache
def import_built_in() -> None:
    package = importlib.import_module(BUILT_IN)
    for module in pkgutil.walk_packages(package.__path__, f"{BUILT_IN}."):
        importlib.import_module(module.name)


class _Loader:
    """Imports each plug-in once. One that fails stays failed, so that none is ever half in use."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.begun = False
        self.importing: Plugin | None = None
        self.fault = ""

    def load(self) -> None:
        with self.lock:
            if not self.begun:
                self.begun = True
                import_built_in()
                self.fault = next(filter(None, map(self._import, installed())), "")
        if self.fault:
            raise InputError(self.fault)

    def _import(self, plugin: Plugin) -> str:
        self.importing = plugin
        try:
            for module in plugin.modules:
                importlib.import_module(module)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            return (
                f"The plug-in {plugin} cannot be used. {kind}{str(error).rstrip('.')}. "
                f"Correct it, or run `pip uninstall {plugin.name}`."
            )
        finally:
            self.importing = None
        return ""

    def owner(self, module: str) -> Plugin | None:
        """The plug-in of a module that is being imported, by us or by its user."""
        package = module.partition(".")[0]
        owners = [each for each in installed() if package in each.packages]
        return self.importing if self.importing in owners or not owners else owners[0]


_LOADER = _Loader()
load, owner = _LOADER.load, _LOADER.owner
