"""Taking a folder for a study: a new one, an empty one, or the same study's."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import tomli_w
from filelock import FileLock, Timeout

from simulator.errors import ResultError
from simulator.results.atomic import UNFINISHED, remove, replacing, write_file
from simulator.results.inputs import Places, file_digest, first_changed
from simulator.results.manifest import MANIFEST, Manifest, first_difference, to_json
from simulator.results.store import FolderStore, read_manifest

LOCK = ".ofdmsim-lock"
SCENARIO = "scenario.toml"
_LITTER = {LOCK, ".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def claim(folder: Path, manifest: Manifest, places: Places) -> Iterator[FolderStore]:
    """The folder's store, with the study's inputs copied in, closed to other commands."""
    _check(folder, manifest)  # before a lock file is left in someone else's folder
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        _check(folder, manifest)
        is_new = not (folder / MANIFEST).exists()
        try:
            yield _furnished(folder, manifest, places)
        except Exception:
            if is_new and not any(folder.glob("runs/[0-9]*")):  # free it for the corrected command
                for name in ("inputs", "runs", SCENARIO, MANIFEST):
                    remove(folder / name)
            raise


def _furnished(folder: Path, manifest: Manifest, places: Places) -> FolderStore:
    """The manifest comes first: whatever else a kill cuts short, the same command completes."""
    if not (folder / MANIFEST).exists():
        write_file(folder / MANIFEST, to_json(manifest.model_dump(exclude_unset=True)))
    for pattern in ("", "runs/", "inputs/**/"):
        for draft in list(folder.glob(f"{pattern}{UNFINISHED}*")):
            remove(draft)
    store = FolderStore(folder)
    for name, digest in manifest.inputs.items():
        if first_changed({name: digest}, store.places):
            _copy(places[name], store.places[name], digest)
    if not (folder / SCENARIO).exists():
        write_file(folder / SCENARIO, scenario_toml(manifest).encode(errors="replace"))
    return store


def scenario_toml(manifest: Manifest) -> str:
    return tomli_w.dumps(manifest.scenario)


def _check(folder: Path, manifest: Manifest) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise ResultError(f"{folder}: this is a file; name a folder for the result")
    names = {path.name for path in folder.iterdir() if not path.name.startswith(UNFINISHED)}
    if MANIFEST in names:
        if difference := first_difference(read_manifest(folder), manifest):
            raise ResultError(
                f"{folder}: holds a different study ({difference}); "
                "name another folder, or remove this one"
            )
    elif foreign := names - _LITTER:
        raise ResultError(
            f"{folder}: is not empty and not a saved result (it holds {min(foreign)}); "
            "name a new or empty folder"
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, so a kill leaves none behind."""
    with ExitStack() as stack:
        try:
            # Some cluster file systems cannot lock. Every write is atomic without it.
            with suppress(NotImplementedError):
                stack.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            raise ResultError(f"{folder}: another ofdmsim is working in this folder") from None
        yield


def _copy(source: Path, target: Path, digest: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as draft:
        shutil.copyfile(source, draft)
        if file_digest(draft) != digest:
            raise ResultError(f"{source}: has changed since the study began")
