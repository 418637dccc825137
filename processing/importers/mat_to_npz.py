"""A script: a MAT file on standard input, its plain arrays as NPZ on standard output.

Its argument is the most bytes that the arrays may take; past that it exits with 3.
"""

import io
import sys
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat

_COMPRESSED = 15


def _is_too_large(data: bytes, most_bytes: int) -> bool:
    order: Any = "little" if data[126:128] == b"IM" else "big"
    offset, total = 128, 0
    while offset + 8 <= len(data) and total <= most_bytes:
        kind, size = (int.from_bytes(data[start : start + 4], order) for start in (offset, offset + 4))
        packed, offset = data[offset + 8 : offset + 8 + size], offset + 8 + size
        inflater = zlib.decompressobj()
        while kind == _COMPRESSED and packed and not inflater.eof and total <= most_bytes:
            total += len(inflater.decompress(packed, 2**24))
            packed = inflater.unconsumed_tail
    return total > most_bytes


def _plain_arrays(variables: dict[str, Any]) -> dict[str, Any]:
    """Numbers and text, also the fields of a struct."""
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            arrays |= {
                f"{name}.{k}" if k in variables or k in arrays else k: v
                for k, v in _plain_arrays(value).items()
            }
        elif not name.startswith("__"):
            if (
                isinstance(value, np.ndarray)
                and value.dtype == object
                and all(isinstance(v, str) for v in value.flat)
            ):
                value = value.astype(str)
            if not isinstance(value, list) and np.asarray(value).dtype.kind in "biufcU":
                arrays[name] = value
    return arrays


if __name__ == "__main__":
    content = sys.stdin.buffer.read()
    if _is_too_large(content, int(sys.argv[1])):
        sys.exit(3)
    converted = io.BytesIO()
    np.savez(converted, **_plain_arrays(loadmat(io.BytesIO(content), simplify_cells=True)))
    sys.stdout.buffer.write(converted.getvalue())
