"""Writing a set of files without ever destroying one that we did not write."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from scenarios.errors import InputError
from scenarios.schema import FORMAT_VERSION

MANIFEST = ".planner-files.json"


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Refuse if writing these files would replace one that the user made or has edited."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir():
            raise InputError(f"{existing}: is a file, and the output needs a folder")
        tempfile.TemporaryFile(dir=existing).close()
        ours = _untouched_files(folder)
        taken = [name for name in names if name not in ours and _occupied(folder / name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror})") from None
    if taken:
        raise InputError(
            f"{folder}: writing here would replace {', '.join(taken)}, which planner did not write "
            "or which changed since; choose another folder, or move them"
        )


def write_files(folder: Path, files: Mapping[str, str], must_be_absent: Iterable[str] = ()) -> None:
    """Write the files, and clear away untouched ones from our earlier output in the same folder.

    Everything is written aside first, so a full disk or an interruption leaves the old files whole.
    `must_be_absent` names other files that would be read together with these.
    """
    check_writable(folder, dict.fromkeys([*files, *must_be_absent]))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".planner-", dir=folder))
        try:
            _stage_and_move(staging, folder, files)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror})") from None


def _stage_and_move(staging: Path, folder: Path, files: Mapping[str, str]) -> None:
    stale = _untouched_files(folder) - files.keys()
    for name, text in files.items():
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).write_bytes(text.encode())
    manifest = {"format_version": FORMAT_VERSION, "sha256": {name: _digest(staging / name) for name in files}}
    (staging / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    moved: list[tuple[Path, Path]] = []
    try:
        for number, name in enumerate((*stale, *files, MANIFEST)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            steps = [(folder / name, staging / f".old-{number}")] * _occupied(folder / name)
            for origin, target in steps + [(staging / name, folder / name)] * (name not in stale):
                moved.append((origin, target))
                origin.replace(target)
    except BaseException:  # Ctrl-C too: put the old result back whole
        for origin, target in reversed(moved):
            if _occupied(target) and not _occupied(origin):
                target.replace(origin)
        raise


def write_new_file(path: Path, content: bytes) -> None:
    """Never over an existing file."""
    check_writable(path.parent, ())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
    except OSError as error:
        reason = "already exists; choose another name" if path.exists() else f"cannot be written ({error.strerror})"
        raise InputError(f"{path}: {reason}") from None
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise


def _occupied(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _untouched_files(folder: Path) -> set[str]:
    """The files here that we wrote and that nobody has changed."""
    try:
        digests = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    inside = {name: folder / name for name in digests if (folder / name).resolve().is_relative_to(folder.resolve())}
    return {name for name, path in inside.items() if path.is_file() and _digest(path) == digests[name]}
