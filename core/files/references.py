"""Files that a mesh file names, such as its textures, which a copy in another folder must still find."""

import os
from pathlib import Path

from .reading import decoded


def find_file(folder: Path, name: str) -> Path | None:
    """The file that `name` means in `folder`, also if it is spelled with Windows' backslashes."""
    return next(filter(os.path.isfile, (folder / name, folder / name.replace("\\", "/"))), None)


def is_within(file: Path, folder: Path) -> bool:
    """Whether the file really lies in `folder` or below it, whatever links lead to either."""
    return file.resolve().is_relative_to(folder.resolve())


def relative_path(file: Path, folder: Path) -> str | None:
    """The relative path from `folder`; None from another Windows drive."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    except ValueError:
        return None


def relinked(name: bytes, old_folder: Path, new_folder: Path) -> bytes:
    """A name in a text file, as the file must spell it in `new_folder`."""
    file = find_file(old_folder, decoded(name).strip('"'))
    if file is None or os.path.isabs(decoded(name)) or old_folder.resolve() == new_folder.resolve():
        return name
    quote = b'"' * name.startswith(b'"')
    return quote + os.fsencode(relative_path(file, new_folder) or file.resolve().as_posix()) + quote
