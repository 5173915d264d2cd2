"""Opening a folder for a study: a new one, or one that holds some of the study's runs.

A saved study may grow by replications, schedulers and points. Its runs are then reused.
"""

import json
import secrets
import shutil
from collections import Counter
from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager
from itertools import count, cycle
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simulator.errors import ResultError
from simulator.results.atomic import UNFINISHED, remove, replacing, unless_unsupported, write_file
from simulator.results.inputs import Places, short_name
from simulator.results.manifest import MANIFEST, REWRITTEN, Manifest, Switches, as_text, deciding
from simulator.results.stage import is_built_in
from simulator.results.store import OBJECTS, SCENARIO, SUMMARY, FolderStore, read_manifest

LOCK = ".ofdmsim-lock"
_LITTER = {LOCK, ".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def claim(
    folder: Path, manifest: Manifest, places: Places, outdated: Set[str] = frozenset()
) -> Iterator[FolderStore]:
    """The folder's store, with the study's inputs copied in, closed to other commands.

    The runs of the `outdated` cases are taken out, after the result has been copied to `earlier/`.
    """
    _check(folder, manifest, outdated)  # before a lock file is left in someone else's folder
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        _check(folder, manifest, outdated)
        is_new = not (folder / MANIFEST).exists()
        try:
            if is_new:
                write_file(folder / MANIFEST, manifest.as_json())
            for pattern in ("", "runs/", "inputs/**/"):
                for draft in list(folder.glob(f"{pattern}{UNFINISHED}*")):
                    remove(draft)
            store = FolderStore(folder)
            store.renumber()  # a kill may have cut that short
            store.set_aside = _set_aside(store, folder, outdated)
            store.adopt(manifest, places)
            yield store
        except Exception:
            if is_new and not any(folder.glob("runs/*/")):  # free it for the corrected command
                for name in ("inputs", "runs", OBJECTS, SCENARIO, MANIFEST):
                    remove(folder / name)
            raise


def _set_aside(store: FolderStore, folder: Path, outdated: Set[str]) -> Path | None:
    saved = store.manifest
    runs = [run for run in store.finished() if saved.identity(run).get("case") in outdated]
    if not runs:
        return None
    earlier = next(path for n in count(1) if not (path := folder / "earlier" / str(n)).exists())
    earlier.parent.mkdir(exist_ok=True)
    with replacing(earlier) as draft:
        draft.mkdir()
        for name in ("inputs", "runs", OBJECTS, SCENARIO, SUMMARY, MANIFEST):
            if (path := folder / name).exists():
                (shutil.copytree if path.is_dir() else shutil.copy)(path, draft / name)
    for run in runs:
        remove(folder / f"runs/{run:06d}")
    return earlier


def different_study(folder: Path, difference: str) -> ResultError:
    return ResultError(
        f"{folder}: holds a different study ({difference}); name another folder, or remove this one"
    )


def _check(folder: Path, manifest: Manifest, outdated: Set[str]) -> None:
    if not (folder / MANIFEST).exists():
        refuse_foreign(folder, "result")
    elif difference := obstacle(read_manifest(folder), manifest, outdated):
        raise different_study(folder, difference)


def refuse_foreign(folder: Path, kind: str) -> None:
    """For a folder that holds no `kind` yet: it must be new or empty."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise ResultError(f"{folder}: this is a file; name a folder for the {kind}")
    names = {path.name for path in folder.iterdir() if not path.name.startswith(UNFINISHED)}
    if foreign := names - _LITTER:
        raise ResultError(
            f"{folder}: holds other files, such as {min(foreign)!r}, and no {kind}; "
            "name a new or empty folder"
        )


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, so a kill leaves none behind.

    Some cluster file systems cannot lock. Every write is atomic without it.
    """
    with ExitStack() as stack:
        try:
            with unless_unsupported():
                stack.enter_context(FileLock(folder / LOCK, timeout=0))
        except Timeout:
            if _can_lock(folder):
                raise ResultError(f"{folder}: another ofdmsim is working in this folder") from None
        yield


def _can_lock(folder: Path) -> bool:
    """Some versions of filelock take any refusal to lock for a lock that is held."""
    probe = folder / f"{UNFINISHED}{secrets.token_hex(6)}"
    try:
        with FileLock(probe, timeout=0):
            return True
    except Timeout:
        return False
    finally:
        remove(probe)


def obstacle(saved: Manifest, wanted: Manifest, outdated: Set[str]) -> str | None:
    """Why the saved study is not the wanted one or a part of it, in words."""
    if (saved.version, saved.format) != (wanted.version, wanted.format):
        return (
            f"it was made by ofdmsim {saved.version}, whose runs cannot be mixed with those of "
            f"{wanted.version}; `show`, `report` and `load` still open it"
        )
    if saved.format == 1:
        fits = saved.fingerprint == wanted.fingerprint
    else:
        fits = Counter(case for case in saved.cases if case not in outdated) <= Counter(
            wanted.cases
        )
    if not fits or saved.replications > wanted.replications:
        unexplained = "it has runs that this study has not"
        return next(filter(None, _differences(saved, wanted)), unexplained)
    name = None if outdated and users_cases(saved) <= outdated else changed_read(saved, wanted)
    return name and _other_contents(name)


def users_cases(manifest: Manifest) -> set[str]:
    """The digests of the cases whose scheduler is not built in."""
    labels = cycle(manifest.schedulers)
    return {case for case in manifest.cases if not is_built_in(manifest.specs.get(next(labels)))}


def changed_read(saved: Manifest, wanted: Manifest) -> str | None:
    """A file that is no longer as the saved runs read it."""
    now = {name: read.sha256 for name, read in wanted.reads.items()}
    for name, read in saved.reads.items():
        if read.sha256 == REWRITTEN or now.get(name, REWRITTEN) != read.sha256:
            return name
    return None


def _other_contents(name: str) -> str:
    return f"it was made with other contents of {short_name(name)}"


def _differences(saved: Manifest, wanted: Manifest) -> Iterator[str | None]:
    """Likely causes first: an edited file also changes the names in specs and scenarios."""
    only_grows = "a study can only grow"
    for label in saved.schedulers:
        if label not in wanted.schedulers:
            yield f"it also has the scheduler {label}, and {only_grows}"
    kept = {(short_name(name), digest) for name, digest in wanted.inputs.items()}
    named = {name for name, _ in kept}
    for name, digest in saved.inputs.items():
        if short_name(name) in named and (short_name(name), digest) not in kept:
            yield _other_contents(name)
    for label, digest in saved.objects.items():
        if wanted.objects.get(label) != digest:
            yield _other_contents(label)
    yield _difference(deciding(saved.scenario), deciding(wanted.scenario), "")
    for name in Switches._fields:
        yield _difference(getattr(saved, name), getattr(wanted, name), name)
    yield _difference(saved.record, wanted.record, "record")
    for label, spec in saved.specs.items():
        yield _difference(spec, wanted.specs.get(label), f"specs.{label}")
    for column, values in saved.varied.items():
        for value in values:
            if value not in wanted.varied.get(column, ()):
                yield f"it also has {column}={as_text(value)}, and {only_grows}"
    if saved.replications > wanted.replications:
        yield f"it has {saved.replications} replications, and {only_grows}"


def _difference(old: Any, new: Any, key: str) -> str | None:
    if old == new:
        return None
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        name = next((name for name in old | new if old.get(name) != new.get(name)), None)
        if name is not None:
            return _difference(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    return f"its {key} is {json.dumps(old):.80}, not {json.dumps(new):.80}"
