"""A cache of machine code that can save time, but can never stop a run.

numba's own cache raises if a file is damaged or cannot be saved. It has no public way to change
that, so this module extends its classes, and the tests damage real caches to hold it to them.
"""

import inspect
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from geostope.machine.second_compiler import wait_for
from geostope.machine.source_stamp import current_stamp, first_stamp, sources_of


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A function's index and data files, where each data file proves what it holds.

    Damaged machine code can crash the process, hence the checksum. And numba saves the index
    first: if the disk then fills, the index points to the code of an older source or of other
    argument types, hence the label.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._label(key), data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None:
            return None
        checksum, content = stored
        if zlib.crc32(content) != checksum:
            return None
        label, data = pickle.loads(content)
        return data if label == self._label(key) else None

    def _label(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, self._source_stamp, key


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Takes what it cannot load as not cached, and goes without what it cannot save."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = sources_of(function)
        source_stamp = self._impl.locator.get_source_stamp(), first_stamp(self._sources)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        wait_for(self._py_func)
        try:
            # numba's own method first imports all that it could compile, which takes longer than a
            # small search. Finished code needs only the allocator, and compiling imports the rest.
            rtsys.initialize(target_context)
            return self._load_overload(signature, target_context)
        except Exception:  # Unpickling damaged bytes can raise anything, even MemoryError.
            with suppress(OSError):
                self.flush()  # A damaged index would also stop the new code from being saved.
            return None

    def save_overload(self, signature: Any, compiled_code: Any) -> None:
        with suppress(Exception):
            # After an upgrade or an edit during the run, the code may mix old and new modules.
            if current_stamp(self._sources) == first_stamp(self._sources):
                super().save_overload(signature, compiled_code)


def require_same_calls(ours: type, numbas: type, *methods: str) -> None:
    """Refuse to be imported if numba has dropped a method, or now gives it other arguments."""
    for method in methods:
        calls = [inspect.signature(getattr(each, method)) for each in (ours, numbas)]
        if len(calls[0].parameters) != len(calls[1].parameters):
            raise ImportError(f"numba has changed {numbas.__name__}.{method}")


require_same_calls(ForgivingCache, FunctionCache, "load_overload", "save_overload")
require_same_calls(_CheckedFiles, IndexDataCacheFile, "load", "save")
