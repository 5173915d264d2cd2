"""What `run`, `compare`, `sweep` and `load` return."""

import os
import shutil
import warnings
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from simulator import results
from simulator.errors import StudyWarning
from simulator.results import export
from simulator.results.claim import claim
from simulator.results.contents import Contents, write_summary
from simulator.results.store import OBJECTS, FolderStore, keep_objects


class Result(Contents):
    """A study's runs as tidy DataFrames, which docs/results.md describes.

    Attributes:
        title: The scenario's name.
        version: The ofdmsim that made the runs.
        schedulers: Their labels, in the order given.
        baseline: The one that differences are taken from, unless another is named.
        metrics: Those that a notebook shows; if empty, the usual ones.
        shows_all: Whether a notebook shows every usual metric, and not only the answer.
        varied: The columns of the varied keys.
        replications: How many were asked for.
        recorded: The frames that `grants` and `states` cover.
        folder: Where it is saved, if it is.
    """

    def __repr__(self) -> str:
        return (
            f"<Result of {self.title}: {len(self._summaries)} of {self._manifest.runs} runs; "
            f"schedulers {', '.join(self.schedulers)}"
            + (f"; varied {', '.join(self.varied)}>" if self.varied else ">")
        )

    def _repr_html_(self) -> str:
        return results.renderers["html"](self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write it as `out=folder` would have."""
        with claim(Path(folder), self._manifest, self._store.places) as target:
            for run in self._summaries.keys() - target.sound():
                target.keep(run, self._store.files(run))
            for run in self._failures.keys() - target.finished():
                target.keep(run, self._failures[run])
            files = {run: self._store.record(run).get("object") for run in self._summaries}
            makers = {
                str(files[run]): maker for run, maker in self._makers.items() if files.get(run)
            }
            keep_objects(target.folder, makers)
            if self.folder and self.folder != target.folder and (self.folder / OBJECTS).is_dir():
                shutil.copytree(self.folder / OBJECTS, target.folder / OBJECTS, dirs_exist_ok=True)
            write_summary(Result(target), target.folder)

    def to_csv(self, folder: str | os.PathLike[str], tables: Iterable[str] | None = None) -> None:
        """Write a CSV file for each table, or for those named."""
        export.to_csv(self, Path(folder), tables)

    def to_mat(self, file: str | os.PathLike[str], tables: Iterable[str] | None = None) -> None:
        """Write a MATLAB file with a struct of columns for each table, or for those named."""
        export.to_mat(self, Path(file), tables)


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved result. It runs none of the code that the folder may hold.

    Raises:
        ResultError: If the folder holds no result, a damaged one, or one of a newer format.
    """
    result = Result(FolderStore(Path(folder)))
    finished, planned = len(result._summaries), result._manifest.runs
    if finished < planned:
        maker = "" if result.version == version("ofdmsim") else f", under ofdmsim {result.version},"
        warnings.warn(
            f"{folder}: holds {finished} of {planned} runs ({len(result._failures)} failed); "
            f"the command that made it{maker} will resume it",
            StudyWarning,
            stacklevel=2,
        )
    return result
