"""Digests of source files, and the versions of libraries."""

import hashlib
import sys
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from backtest.loading import origins
from backtest.storage.fingerprint import digest

_LIBRARIES = ("drofolio", "numpy", "scipy", "pandas", "clarabel", "cvxpy")


class Sources:
    """Digests of modules' source files. Each file is read once in the life of this object."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def of(self, modules: Iterable[str]) -> dict[str, str]:
        """A digest for each of the user's own modules, and for the package around each other one."""
        names = {name if origins.is_own(name) else origins.package_of(name) for name in modules}
        return {name: self._digest(name) for name in sorted(names - sys.stdlib_module_names - {""})}

    def _digest(self, name: str) -> str:
        if name not in self._digests:
            module = sys.modules.get(name)
            if name in _LIBRARIES or name in origins.KNOWN_LIBRARIES:
                self._digests[name] = str(getattr(module, "__version__", ""))
            else:
                folders = () if origins.is_own(name) else getattr(module, "__path__", ())
                files = [file for folder in folders for file in _importable_files(Path(folder))]
                files = files or [Path(getattr(module, "__file__", None) or "")]
                contents = (file.read_bytes().replace(b"\r\n", b"\n") for file in files if file.is_file())
                self._digests[name] = digest(*(hashlib.sha256(content).hexdigest() for content in contents))
        return self._digests[name]


def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that results depend on."""
    by_name = {"python": sys.version.split()[0]}
    for name in _LIBRARIES:
        try:
            by_name[name] = version(name)
        except PackageNotFoundError:
            by_name[name] = "not installed"
    return by_name


def _importable_files(package: Path) -> list[Path]:
    """What a wheel of the package would hold, in the same order on any system.

    A clone may also have an editor's backups, a notebook's checkpoints or a folder of scratch work.
    """
    files = []
    for path in sorted(package.iterdir(), key=lambda path: path.name) if package.is_dir() else ():
        if path.suffix == ".py" and path.stem.isidentifier():
            files.append(path)
        elif path.name.isidentifier() and (path / "__init__.py").is_file():
            files += _importable_files(path)
    return files
