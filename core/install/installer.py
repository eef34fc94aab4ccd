"""Install Engine, from an empty folder to a tried engine."""

import os
import shutil
import sys
import zipfile
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import ImplicitArapError
from ..process import windows
from ..process.jobs import Job
from .builds import PYPI, Build, size_text
from .commands import Commands, NoWheel
from .home import EngineHome, Record, python_in
from .requirements import package_of, required
from .trial import run_trial

_WINDOWS_PATH_LIMIT = 259
_DEEPEST_TORCH_FILE = 171
_UNPACKED_PER_BYTE = 2.0  # of the CUDA builds, which are the ones that fill a disk


class Installer:
    """Installs from the folder of wheels `source`, or downloads the build `source`."""

    def __init__(self, home: EngineHome, source: Path | Build, job: Job, log: deque[str]) -> None:
        self._home, self._source, self._job, self._log = home, source, job, log
        self._scratch = home.work / "tmp"
        self._commands = Commands(job, log, self._scratch)

    def run(self) -> dict[str, Any]:
        """Gives what the trial gave. After a failure, the engine that was there before is still there."""
        if missing := windows.missing_runtime():
            raise ImplicitArapError(f"PyTorch needs {missing[0]}, which Windows lacks. {windows.INSTALL_RUNTIME}")
        with self._home.locked():
            _delete(self._scratch)
            try:
                self._scratch.mkdir(parents=True, exist_ok=True)
                old = self._home.record()
                return self._relink(old) if old and self._home.needs_relinking() else self._replace(old)
            except OSError as error:
                raise ImplicitArapError(
                    f"Cannot install into {self._home.folder}: {error.strerror}. "
                    "Free some space, or choose another Engine Folder."
                ) from error
            finally:
                _delete(self._scratch)

    def _relink(self, old: Record) -> dict[str, Any]:
        environment = self._home.environment(old.slot)
        for link in environment.glob("bin/python*"):
            link.unlink()
        try:
            self._make_environment(environment, "--without-pip")
            return self._try_and_record(old.slot)
        except ImplicitArapError:
            if not self._job.cancelled:
                _delete(environment)  # beyond repair, so the next try installs afresh
            raise

    def _replace(self, old: Record | None) -> dict[str, Any]:
        slot, other = ("b", "a") if old and old.slot == "a" else ("a", "b")
        environment = self._home.environment(slot)
        if sys.platform == "win32":
            require_short_path(environment)
        if isinstance(self._source, Build):
            self._require_space_for(self._source)
        elif not any(self._source.glob("*.whl")):
            raise ImplicitArapError(f"There are no wheels in {self._source}. Choose another Wheel Folder, or clear it.")
        try:
            self._make_environment(environment, "--clear")
            python = python_in(environment)
            wheels = self._source if isinstance(self._source, Path) else self._download(python, self._source)
            self._unpack(environment, wheels)
            trial = self._try_and_record(slot)
        except BaseException:
            _delete(environment)
            raise
        _delete(self._home.environment(other))
        _delete(self._home.work)
        return trial

    def _make_environment(self, environment: Path, option: str) -> None:
        self._job.report("Making the environment", 0.0)
        self._commands.run(_base_python(), ["-m", "venv", option, str(environment)])

    def _download(self, python: Path, build: Build) -> Path:
        """The folder with all wheels. It is kept after a failure, so the next try skips what is complete."""
        wheels = self._home.work / build.name
        for wheel in wheels.glob("*.whl"):
            if not zipfile.is_zipfile(wheel):  # cut off by a cancel, which pip would take for complete
                wheel.unlink()
        stage = f"Downloading about {size_text(build.download_bytes)}"
        watch = self._progress_on_disk(stage, [wheels, self._scratch], build.download_bytes)

        def fetch(packages: Sequence[str], settings: Mapping[str, str]) -> None:
            arguments = ["-m", "pip", "download", "--only-binary", ":all:", "--dest", str(wheels), *packages]
            self._commands.run(python, arguments, watch, {"timeout": "60", "retries": "3", **settings})

        torch = [requirement for requirement in required() if package_of(requirement) == "torch"]
        if build.index:
            # With another index in sight, pip would take that one's torch whenever it is newer.
            try:
                fetch(torch, self._commands.user_pip_settings(python, with_indexes=False) | {"index-url": build.index})
            except NoWheel:
                size = size_text(PYPI.download_bytes)
                self._job.warnings.append(f"PyTorch's own server cannot be reached, so PyPI's build ({size}) is used.")
                self._require_space_for(PYPI)
                return self._download(python, PYPI)
        rest = [requirement for requirement in required() if not (build.index and requirement in torch)]
        fetch(rest, self._commands.user_pip_settings(python, with_indexes=True))
        return wheels

    def _unpack(self, environment: Path, wheels: Path) -> None:
        size = sum(_unpacked_bytes(wheel) for wheel in wheels.glob("*.whl"))
        self._require_space(size)
        # The trial compiles the few modules that are used, which is quicker than pip compiling all.
        arguments = ["-m", "pip", "install", "--no-index", "--find-links", wheels.absolute().as_uri(), "--no-compile"]
        arguments += ["--only-binary", ":all:", "--no-warn-script-location", *required()]
        self._commands.run(python_in(environment), arguments, self._progress_on_disk("Unpacking", [environment], size))

    def _try_and_record(self, slot: str) -> dict[str, Any]:
        trial = run_trial(python_in(self._home.environment(slot)), self._job, self._log)
        self._job.raise_if_cancelled()
        self._home.save(Record(slot, str(_base_python()), list(required()), trial["device"], trial["versions"]))
        return trial

    def _progress_on_disk(self, stage: str, folders: list[Path], expected: int) -> Callable[[], None]:
        """Progress by the bytes on disk, because the pip that Blender carries reports none that a program can read."""
        self._job.report(stage, 0.0)

        def watch() -> None:
            fraction = min(sum(map(_bytes_in, folders)) / max(expected, 1), 0.99)
            self._job.report(stage, max(fraction, self._job.fraction))

        return watch

    def _require_space_for(self, build: Build) -> None:
        self._require_space(build.download_bytes * (1 + _UNPACKED_PER_BYTE) - _bytes_in(self._home.work))

    def _require_space(self, needed: float) -> None:
        free = shutil.disk_usage(self._home.folder).free
        if free < needed:
            raise ImplicitArapError(
                f"The engine needs {size_text(needed)} in {self._home.folder}, where {size_text(free)} is free. "
                "Free some space, or choose another Engine Folder."
            )


def require_short_path(environment: Path) -> None:
    """Refuse a folder in which Windows could not hold torch's deepest file."""
    excess = len(str(environment / "Lib" / "site-packages")) + 1 + _DEEPEST_TORCH_FILE - _WINDOWS_PATH_LIMIT
    if excess > 0:
        raise ImplicitArapError(
            f"The path {environment.parent} is {excess} characters too long for Windows. "
            r"Choose a shorter Engine Folder in the add-on's preferences, such as C:\iarap."
        )


def _base_python() -> Path:
    return Path(sys.executable).resolve()


def _delete(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)


def _bytes_in(folder: Path | str) -> int:
    total = 0
    with suppress(OSError), os.scandir(folder) as entries:  # pip moves files while they are counted
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                total += _bytes_in(entry.path)
            elif entry.name.endswith(".whl"):  # on Windows, a folder's listing lags behind a file that is being written
                total += os.lstat(entry.path).st_size
            else:
                total += entry.stat(follow_symlinks=False).st_size
    return total


def _unpacked_bytes(wheel: Path) -> int:
    try:
        with zipfile.ZipFile(wheel) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except zipfile.BadZipFile as error:
        raise ImplicitArapError(f"{wheel} is damaged. Delete it or download it again.") from error
