"""What an output folder remembers, in its hidden folder: which input each name belongs to, and what is finished."""

from __future__ import annotations

import hashlib
import json
import os
import re
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any
from unicodedata import normalize

from .job import Job, Outcome, Task

_FOLDER = ".lrtdahl"
_FORMAT = 1
_PIECES, _PIECE_BYTES = 16, 1 << 16  # of a file, for its stamp: reading all of an archive would take hours
_NAME_BYTES = 100  # two of them and any ending fit the 255 that file systems allow


def claim_names(folder: Path, sources: Sequence[str], task: Task) -> dict[str, str]:
    """A name for each source's outputs, which stays its own in every later run. May raise `OSError`."""
    (folder / _FOLDER).mkdir(parents=True, exist_ok=True)
    names = {source: name for name, source in _owners(folder)}
    places = {(folder / path).parent for path in task.outputs("any").values()}
    files = [path.name for place in places if place.is_dir() for path in place.iterdir()]
    present = {_folded(file.rpartition(".")[0]) for file in files}
    stems = Counter(_folded(_stem(source)) for source in sources)
    for source in sources:
        if source not in names:
            candidates = _candidates(source, is_alone=stems[_folded(_stem(source))] == 1)
            free = (name for name in candidates if _folded(name) not in present)
            names[source] = next(name for name in free if _claim(folder, name, source))
    return {source: names[source] for source in sources}


def made_here(folder: Path, sources: Iterable[str]) -> set[str]:
    """Those of `sources` that are results in this folder, as a wildcard finds them when it also holds the inputs."""
    names = {name for name, _ in _owners(folder)}
    return {source for source in sources if Path(source).parent == folder and Path(source).stem in names}


def is_claimed(job: Job) -> bool:
    return _read(_claim_path(Path(job.folder), job.name)).get("source") == job.source


def finished(job: Job, inputs: list[Any]) -> Outcome | None:
    """The outcome of a run that made all that `job` asks for, from the same input and recipe, if it is still whole."""
    record = _read(_record_path(job))
    with suppress(KeyError, TypeError, AttributeError):  # a damaged record is no record
        # A worker may die between finishing a scene and saying so, and the scene then comes round again.
        is_earlier = record["run"] != job.task.run
        if (
            not (job.task.again and is_earlier)
            and record["made from"] == _made_from(job, inputs)
            and set(job.task.outputs(job.name).values()) <= set(record["outputs"])
            and all(mark and record["outputs"].get(path) == mark for path, mark in _output_stamps(job).items())
        ):
            return Outcome(record["status"], record["text"], skipped=is_earlier)
    return None


def note_finished(job: Job, inputs: list[Any], outcome: Outcome) -> None:
    record = {"format": _FORMAT, "run": job.task.run, "status": outcome.status, "text": outcome.text}
    record |= {"made from": _made_from(job, inputs), "outputs": _output_stamps(job)}
    draft = Path(job.folder, _FOLDER, f"{uuid.uuid4().hex}.draft")
    try:
        draft.write_text(json.dumps(record, indent=1), encoding="ascii")
        os.replace(draft, _record_path(job))
    finally:
        draft.unlink(missing_ok=True)


def stamp(path: str | Path) -> list[Any] | None:
    """A file's size, its time, and a digest of pieces from all over it. None where there is no such file."""
    with suppress(OSError), open(path, "rb") as file:
        status, digest = os.fstat(file.fileno()), hashlib.sha256()
        span = max(status.st_size - _PIECE_BYTES, 0)
        for start in sorted({span * piece // (_PIECES - 1) for piece in range(_PIECES)}):
            file.seek(start)
            digest.update(file.read(_PIECE_BYTES))
        # Whole seconds, as machines that share a folder do not all see finer times.
        return [status.st_size, int(status.st_mtime), digest.hexdigest()]
    return None


def _made_from(job: Job, inputs: list[Any]) -> Any:
    """As it reads back from JSON."""
    return json.loads(json.dumps({"source": job.source, "files": inputs, "recipe": job.task.recipe}))


def _output_stamps(job: Job) -> dict[str, Any]:
    """Without the .aux.xml files, to which QGIS adds statistics."""
    paths = list(job.task.outputs(job.name).values())
    paths += [f"{path[:-4]}.hdr" for path in paths if path.endswith((".bsq", ".bil", ".bip"))]
    return {path: stamp(Path(job.folder, path)) for path in paths}


def _candidates(source: str, is_alone: bool) -> Iterator[str]:
    stem = _stem(source)
    if is_alone:
        yield stem
    with_folder = f"{stem}_{_plain(os.path.basename(os.path.dirname(source)))}" if os.path.dirname(source) else stem
    yield with_folder
    yield from (f"{with_folder}_{number}" for number in count(2))


def _stem(source: str) -> str:
    first = source if os.path.lexists(source) else source.split(";")[0]
    name = os.path.basename(first.rstrip("/\\")).replace('"', "")
    return _plain(re.sub(r"(\.(tar|bsq|bil|bip|img|dat))?\.\w+(?=:|$)", "", name, count=1, flags=re.IGNORECASE))


def _plain(text: str) -> str:
    """A name that every file system takes, and that is not hidden."""
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*;]+', "_", text).encode("utf-8", "ignore")[:_NAME_BYTES]
    return name.decode("utf-8", "ignore").strip(". ") or "scene"


def _folded(name: str) -> str:
    """Names that differ only in case or in how an accent is stored are one file on Windows or macOS."""
    return normalize("NFC", name).casefold()


def _claim(folder: Path, name: str, source: str) -> bool:
    """Only one of several runs can create the file."""
    path = _claim_path(folder, name)
    try:
        with open(path, "x", encoding="ascii") as file:
            json.dump({"format": _FORMAT, "name": name, "source": source}, file)
    except FileExistsError:
        return _read(path) == {"format": _FORMAT, "name": name, "source": source}
    return True


def _owners(folder: Path) -> list[tuple[str, str]]:
    claims = map(_read, sorted((folder / _FOLDER).glob("*.source.json")))
    pairs = [(claim.get("name"), claim.get("source")) for claim in claims]
    return [
        (name, source)
        for name, source in pairs
        if isinstance(name, str) and isinstance(source, str) and not re.search(r"[/\\:]", name)
    ]


def _claim_path(folder: Path, name: str) -> Path:
    return folder / _FOLDER / f"{_folded(name)}.source.json"


def _record_path(job: Job) -> Path:
    return Path(job.folder, _FOLDER, f"{_folded(job.name)}.{job.task.command}.json")


def _read(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}
