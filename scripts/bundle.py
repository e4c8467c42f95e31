"""The parts of TensorLy and threadpoolctl that the plugin uses, made into modules of its package `bundled`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib import metadata

_NOTICE = '''"""Parts of {0}, under the licences in licences/.

Changed for LRTDAHL: unused modules and threadpoolctl's command line are left out, TensorLy imports itself
relatively and reads its environment variables under other names, and docstrings in nnls.py are raw.
"""
'''
# All that importing partial_tucker loads, once the packages below have stopped importing the rest.
_NEEDED = re.compile(
    r"""threadpoolctl\.py | tensorly/(
        __init__ | base | _factorized_tensor | (cp|tucker|tt|tr)_tensor | tt_matrix
        | backend/(__init__|core|numpy_backend)
        | tenalg/(__init__|base_tenalg|proximal|svd|tenalg_utils|core_tenalg/\w+)
        | decomposition/(__init__|_base_decomposition|_tucker)
        | metrics/(__init__|factors) | solvers/(__init__|nnls|penalizations)
    )\.py""",
    re.VERBOSE,
)
_ALL = r"(?s)\A.*\Z"
_OWN_BACKEND = ((r'import_module\(f"tensorly\.\w+', 'import_module(f"{__name__}'), ('"TENSORLY_', '"LRTDAHL_TENSORLY_'))
_EDITS = {
    # It runs code given on the command line, which the plugin repository's scan forbids.
    "threadpoolctl.py": ((r"(?s)\n\ndef _main\(\):.*", ""),),
    "tensorly/__init__.py": ((r"from \. import (?!backend|tenalg)\w+\n", ""),),
    "tensorly/backend/__init__.py": _OWN_BACKEND,
    "tensorly/tenalg/__init__.py": _OWN_BACKEND,
    "tensorly/decomposition/__init__.py": ((_ALL, "from ._tucker import partial_tucker\n"),),
    "tensorly/metrics/__init__.py": ((_ALL, ""),),
    "tensorly/solvers/__init__.py": ((_ALL, ""),),
    # Python 3.12 warns of the backslashes in its docstrings.
    "tensorly/solvers/nnls.py": ((r'(\):\n +)"""', r'\1r"""'),),
}


def bundled_files() -> Iterator[tuple[str, bytes]]:
    """Each file's path under `bundled/`, and its content."""
    names = ("tensorly", "threadpoolctl")
    yield "__init__.py", _NOTICE.format(" and ".join(f"{name} {metadata.version(name)}" for name in names)).encode()
    for name in names:
        for file in metadata.files(name) or ():
            if file.name.startswith(("LICENSE", "AUTHORS")):
                yield f"licences/{name}/{file.name}", file.read_binary()
            elif _NEEDED.fullmatch(file.as_posix()):
                yield file.as_posix(), _edited(file.as_posix(), file.read_text(encoding="utf-8")).encode()


def _edited(path: str, source: str) -> str:
    for pattern, replacement in _EDITS.get(path, ()):
        source, count = re.subn(pattern, replacement, source)
        if not count:
            raise SystemExit(f"{path} no longer has {pattern!r}: fit scripts/bundle.py to this version.")
    up = "." * (path.count("/") + 1)
    source = re.sub(r"(?m)^( *)import tensorly\b", rf"\1from {up} import tensorly", source)
    return re.sub(r"(?m)^( *)from tensorly\b", rf"\1from {up}tensorly", source)
