"""Finished runs on disk, a file each, named by everything that their result depends on."""

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from laxity.errors import InputError
from laxity.sweep.runs import Outcome


@dataclass(frozen=True)
class SavedRuns:
    folder: Path

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Self:
        """Refuses a folder that cannot be written before the work starts, not after the first run."""
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"{folder} cannot hold the finished runs: {error.strerror}. Choose another --state."
            ) from None
        return cls(Path(folder))

    def get(self, key: str) -> Outcome | None:
        """A file that is missing, cut short or edited counts as a run still to do."""
        try:
            saved = json.loads(self._path(key).read_bytes())
            return dict(saved["outcome"]) if saved["check"] == _check(key, saved["outcome"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, outcome: Outcome) -> None:
        text = json.dumps({"outcome": outcome, "check": _check(key, outcome)}, indent=1)
        try:
            self._path(key).write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"A finished run cannot be saved in {self.folder}: {error.strerror}. Make room there, "
                "and run the sweep again; it goes on from the runs already saved."
            ) from None

    def count(self) -> int:
        return sum(1 for _ in self.folder.glob(self._path("*").name))

    def _path(self, key: str) -> Path:
        return self.folder / f"run-{key}.json"


def _check(key: str, outcome: Outcome) -> str:
    return hashlib.sha256(json.dumps([key, outcome], sort_keys=True).encode()).hexdigest()[:16]
