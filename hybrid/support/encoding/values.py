"""Write a recorded value as JSON and raw arrays, and read it back.

The bytes are gzip of: the length of a JSON text in 8 bytes, that text, and the arrays' contents.
The text is a list of nodes, of which the last is the value. A node is a JSON scalar, or a list that
begins with a tag. `["@", i]` stands for node i, so that an object that is shared stays shared.
An array is written as the first byte of every entry, then the second byte of every entry, and so
on, which compresses far better than entry by entry.
"""

import gzip
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit

from hybrid.support.encoding.circuits import CircuitReader, circuit_to_data
from hybrid.support.recording import STORED_KINDS, Lazy

_CONTAINERS: dict[str, type] = {"tuple": tuple, "list": list, "frozenset": frozenset}
# The allowed values of `dtype.kind`: boolean, signed, unsigned, real and complex.
_ARRAY_KINDS = "biufc"
_GZIP_LEVEL = 4


class UnknownKindError(ValueError):
    """A value holds a tag that no `stored` class of this release has."""


def encode(value: object, given: Sequence[object] = ()) -> bytes:
    """Return `value` as bytes. An object that is in `given` is written only as its index there.

    >>> decode(encode({"angles": np.array([0.1, 0.2]), "qubits": (3, 4)}))
    {'angles': array([0.1, 0.2]), 'qubits': (3, 4)}
    """
    writer = _ValueWriter(given)
    root = writer.node(value)
    text = json.dumps([*writer.nodes, root], separators=(",", ":")).encode()
    whole = b"".join([len(text).to_bytes(8, "little"), text, writer.contents])
    return gzip.compress(whole, _GZIP_LEVEL, mtime=0)


def decode(blob: bytes, given: Sequence[object] = ()) -> Any:
    """Undo `encode`."""
    whole = memoryview(gzip.decompress(blob))
    end = 8 + int.from_bytes(whole[:8], "little")
    reader = _ValueReader(whole[end:], given)
    for node in json.loads(bytes(whole[8:end])):
        reader.values.append(reader.value(node))
    return reader.values[-1]


def stored_fields(kind: Any) -> list[str]:
    """Return the names of the fields that are written for a `stored` class."""
    names = [it.name for it in fields(kind) if it.init] if is_dataclass(kind) else kind._fields
    return [name for name in names if not name.startswith("_")]


class _ValueWriter:
    def __init__(self, given: Sequence[object]) -> None:
        self.nodes: list[Any] = []
        self.contents = bytearray()
        self._kinds = {kind: (tag, stored_fields(kind)) for tag, kind in STORED_KINDS.items()}
        # Hold on to each object beside its node, so that Python cannot reuse its id.
        self._seen = {id(it): (["given", place], it) for place, it in enumerate(given)}

    def node(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | float):
            return value
        if isinstance(value, int):
            return value if value.bit_length() < 64 else ["integer", hex(value)]
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if isinstance(value, complex):
            return ["complex", value.real, value.imag]
        if type(value) in _CONTAINERS.values():
            return [type(value).__name__, *map(self.node, value)]
        if isinstance(value, Mapping):
            return ["dict", *(self.node(part) for item in list(value.items()) for part in item)]
        if isinstance(value, Lazy):
            return ["lazy", self.node(value.value)]
        if isinstance(value, stim.PauliString):
            return ["pauli", str(value)]
        self.nodes.append(self._shared_node(value))
        self._seen[id(value)] = ["@", len(self.nodes) - 1], value
        return self._seen[id(value)][0]

    def _shared_node(self, value: Any) -> list[Any]:
        if type(value) in self._kinds:
            tag, names = self._kinds[type(value)]
            return ["record", tag, {name: self.node(getattr(value, name)) for name in names}]
        if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
            start = len(self.contents)
            self.contents += value.ravel().view(np.uint8).reshape(-1, value.itemsize).T.tobytes()
            return ["array", value.dtype.str, value.shape, start]
        if isinstance(value, QuantumCircuit):
            return ["circuit", value.name, circuit_to_data(value), self.node(value.metadata)]
        # Recognise a sparse matrix without importing SciPy, which is slow to load.
        if getattr(value, "format", None) == "csr":
            parts = value.data, value.indices, value.indptr
            return ["sparse", self.node(parts), self.node(value.shape)]
        raise TypeError(f"A checkpoint cannot hold {value!r}. Mark its class as `stored`.")


class _ValueReader:
    def __init__(self, contents: memoryview, given: Sequence[object]) -> None:
        self.values: list[Any] = []
        self._contents, self._given = contents, given
        self._circuits = CircuitReader(it for it in given if isinstance(it, QuantumCircuit))

    def value(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        match node:
            case ["@", place]:
                return self.values[place]
            case ["given", place]:
                return self._given[place]
            case ["integer", digits]:
                return int(digits, 16)
            case ["complex", real, imaginary]:
                return complex(real, imaginary)
            case ["dict", *parts]:
                values = list(map(self.value, parts))
                return dict(zip(values[::2], values[1::2], strict=True))
            case ["array", dtype, shape, start] if np.dtype(dtype).kind in _ARRAY_KINDS:
                return self._array(np.dtype(dtype), shape, start)
            case ["sparse", parts, shape]:
                from scipy.sparse import csr_array

                return csr_array(self.value(parts), shape=self.value(shape))
            case ["pauli", text]:
                return stim.PauliString(text)
            case ["lazy", inner]:
                value = self.value(inner)
                return Lazy(lambda: value)
            case ["circuit", name, data, metadata]:
                circuit = self._circuits.circuit(data, name)
                circuit.metadata = self.value(metadata)
                return circuit
            case ["record", tag, parts]:
                if tag not in STORED_KINDS:
                    raise UnknownKindError(tag)
                return STORED_KINDS[tag](**{name: self.value(it) for name, it in parts.items()})
        return _CONTAINERS[node[0]](map(self.value, node[1:]))

    def _array(self, dtype: np.dtype[Any], shape: list[int], start: int) -> Any:
        size = math.prod(shape)
        planes = np.frombuffer(self._contents, np.uint8, size * dtype.itemsize, start)
        flat = planes.reshape(dtype.itemsize, size).T.ravel().view(dtype)
        return flat.reshape(shape).astype(dtype.newbyteorder("="))
