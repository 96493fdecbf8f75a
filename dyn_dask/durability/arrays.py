"""Arrays of numbers as `.npy` files, whose sizes and checksums a manifest keeps."""

import io
import itertools
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.lib import format as npy

from dyn_dask.durability.disk import Location, damaged, read_file, write_file
from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array


class ArrayEntry(TypedDict):
    file: str
    bytes: int
    crc32: int


Entries = dict[str, ArrayEntry]


def write_arrays(folder: Location, stem: str, arrays: Mapping[str, Array]) -> Entries:
    entries = {}
    for name, given in arrays.items():
        array, header = np.ascontiguousarray(given), io.BytesIO()
        npy.write_array_header_1_0(header, npy.header_data_from_array_1_0(array))
        head, data, file = header.getvalue(), array.view(np.uint8).data, f"{stem}.{name}.npy"
        write_file(folder / file, head, data)
        crc = zlib.crc32(data, zlib.crc32(head))
        entries[name] = ArrayEntry(file=file, bytes=len(head) + len(data), crc32=crc)
    return entries


class Stored(NamedTuple):
    """Some arrays on disk, for whichever process needs them."""

    folder: Location
    entries: Entries

    def read(self) -> dict[str, Array]:
        return {name: self._read(entry) for name, entry in self.entries.items()}

    def _read(self, entry: ArrayEntry) -> Array:
        path = self.folder / Path(entry["file"]).name
        try:
            content = read_file(path)
        except OSError as error:
            raise InputError(
                f"{path} is missing from the save ({error.strerror or error}); restore it from a "
                "copy. On a cluster, every worker must find the save under the same path"
            ) from None
        if len(content) != entry["bytes"]:
            raise damaged(path, f"it has {len(content):,} bytes, and not {entry['bytes']:,}")
        if zlib.crc32(content.data) != entry["crc32"]:
            raise damaged(path, "its checksum is wrong")
        header = io.BytesIO(content[:4096].tobytes())
        npy.read_magic(header)
        dtype = npy.read_array_header_1_0(header)[2]
        if dtype.kind not in "biuf":
            raise damaged(path, f"it holds {dtype}, and no numbers")
        return content[header.tell() :].view(dtype).astype(dtype.newbyteorder("="), copy=False)


def packed(labels: Array) -> dict[str, Array]:
    """Labels as numbers. Strings are their UTF-8, and the length of each in characters."""
    if not labels.dtype.hasobject:
        return {"integers": labels}
    strings = labels.tolist()
    text = "".join(strings).encode("utf-8", "surrogatepass")
    lengths = np.fromiter(map(len, strings), "<i4", len(strings))
    return {"lengths": lengths, "text": np.frombuffer(text, np.uint8)}


def unpacked(arrays: Mapping[str, Array]) -> Array:
    if "integers" in arrays:
        return arrays["integers"]
    text = arrays["text"].tobytes().decode("utf-8", "surrogatepass")
    bounds = itertools.accumulate(arrays["lengths"].tolist(), initial=0)
    return np.array([text[start:stop] for start, stop in itertools.pairwise(bounds)], object)
