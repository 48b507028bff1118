"""A stand-in for CuPy's arrays that refuses whatever a GPU would get wrong, and counts waits.

Functions, methods and keywords are checked against the CuPy that is installed.
"""

import inspect
import operator
import weakref
from functools import cache

import cupy
import numpy as np

WAITING = {"nonzero", "flatnonzero", "unique", "bincount", "argwhere", "compress", "repeat"}
UFUNC_KEYWORDS = {"out", "dtype", "casting"}
SCATTER_TYPES = {np.dtype(kind) for kind in ("i4", "u4", "u8", "f4", "f8")}


class Misuse(AssertionError):
    pass


class Device:
    """The state of one pretend GPU."""

    def __init__(self, memory):
        self.waits = self.used = self.refusals = self.largest_copy = 0
        self.memory, self.streams, self.stream = memory, [], None

    def catch_up(self):
        """Before work on the current stream. The default stream, None, waits for all others."""
        for stream in [self.stream] if self.stream else self.streams:
            stream.finish()

    def own(self, value):
        """Wraps the result of an operation. Reductions give arrays, as in CuPy."""
        if isinstance(value, tuple | list):
            return type(value)(map(self.own, value))
        return (
            DeviceArray(self, np.asarray(value))
            if isinstance(value, np.ndarray | np.generic)
            else value
        )

    def charge(self, array):
        if self.used + array.nbytes > self.memory:
            self.catch_up()  # a pool hands out what earlier launches on the stream will free
        if self.used + array.nbytes > self.memory:
            self.refusals += 1
            raise cupy.cuda.memory.OutOfMemoryError(array.nbytes, self.used)
        self.used += array.nbytes
        weakref.finalize(array, self._release, array.nbytes)
        return array

    def _release(self, size):
        self.used -= size


def bare(value):
    """The NumPy data behind an argument, which must not be a host array."""
    if isinstance(value, DeviceArray):
        return value._data
    if isinstance(value, np.ndarray):
        raise Misuse("a host array was mixed with device arrays")
    return type(value)(map(bare, value)) if isinstance(value, tuple | list) else value


@cache
def _signature(function):
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def check_call(real, name, arguments, keywords):
    if isinstance(real, cupy.ufunc):
        allowed = keywords.keys() <= UFUNC_KEYWORDS
    elif signature := _signature(real):
        allowed = bool(signature.bind(*arguments, **keywords))
    else:  # Cython puts the signature on the first line
        allowed = all(key in (real.__doc__ or "").partition("\n")[0] for key in keywords)
    if not allowed:
        raise Misuse(f"CuPy's {name} does not take {sorted(keywords)}")
    if name == "argsort" and keywords.get("kind") != "stable":
        raise Misuse("ties in argsort differ between NumPy and CuPy unless it is stable")


def check_indices(index):
    """NumPy refuses indices that are too large, where CuPy wraps; negative ones are slips too."""
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, np.ndarray) and part.dtype.kind == "i" and np.any(part < 0):
            raise Misuse("a negative index")


class DeviceArray:
    __array_ufunc__ = None  # NumPy must hand operators over, so that they can be refused
    __hash__ = None

    def __init__(self, device, data):
        self._device, self._data = device, data

    def __array__(self, *_, **__):
        raise Misuse("a device array was used as a host array")

    def __len__(self):
        return len(self._data)

    def get(self):
        self._device.waits += 1
        self._device.catch_up()
        return self._data.copy()

    def set(self, values):
        data = self._data
        if not isinstance(values, np.ndarray) or not data.flags.c_contiguous:
            raise Misuse("`set` copies a host array into a contiguous one")
        if (values.shape, values.dtype) != (data.shape, data.dtype):
            raise Misuse("`set` neither broadcasts nor converts")
        self._device.catch_up()
        self._device.largest_copy = max(self._device.largest_copy, values.nbytes)
        data[...] = values

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def _index(self, key):
        key = bare(key)
        check_indices(key)
        parts = key if isinstance(key, tuple) else (key,)
        self._device.waits += any(isinstance(p, np.ndarray) and p.dtype == bool for p in parts)
        return key

    def __getitem__(self, key):
        return self._device.own(self._data[self._index(key)])

    def __setitem__(self, key, value):
        self._device.catch_up()
        key = self._index(key)
        written = np.arange(self._data.size).reshape(self._data.shape)[key]
        if len(np.unique(written)) < np.size(written):
            raise Misuse("among duplicate indices the winner is undefined")
        self._data[key] = bare(value)

    def __getattr__(self, name):
        real, own = getattr(cupy.ndarray, name), getattr(self._data, name)
        if not callable(own):
            return self._device.own(own)

        def method(*arguments, **keywords):
            check_call(real, name, (self, *arguments), keywords)
            self._device.waits += name in WAITING
            if name == "take":
                check_indices(bare(arguments[0]))
            return self._device.own(
                own(*bare(arguments), **{k: bare(v) for k, v in keywords.items()})
            )

        return method


def _add_operator(name, function, reflected=False):
    def method(self, *other):
        operands = bare((self, *other))
        return self._device.own(function(*(operands[::-1] if reflected else operands)))

    setattr(DeviceArray, f"__{name}__", method)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or"):
    _add_operator(_name, getattr(operator, f"__{_name}__"))
    _add_operator(f"r{_name}", getattr(operator, f"__{_name}__"), reflected=True)
    _add_operator(f"i{_name}", getattr(operator, f"__i{_name}__"))
for _name in ("lt", "le", "eq", "ne", "gt", "ge", "neg", "invert"):
    _add_operator(_name, getattr(operator, _name))


class Function:
    """One of CuPy's functions, run by NumPy."""

    def __init__(self, device, name):
        self._device, self._name = device, name
        self._real, self._own = getattr(cupy, name), getattr(np, name)

    def __call__(self, *arguments, **keywords):
        check_call(self._real, self._name, arguments, keywords)
        self._device.waits += self._name in WAITING
        if self._name == "take_along_axis":
            check_indices(bare(arguments[1]))
        if self._name not in ("empty", "zeros"):
            self._device.catch_up()
        result = self._own(*bare(arguments), **{k: bare(v) for k, v in keywords.items()})
        if self._name == "empty":
            result.view(np.uint8)[...] = 1 if result.dtype == bool else 0xFF
        if self._name in ("empty", "zeros"):
            self._device.charge(result)
        return self._device.own(result)

    def at(self, target, index, values):
        if self._name not in ("add", "minimum", "maximum") or target.dtype not in SCATTER_TYPES:
            raise Misuse(f"CuPy has no {self._name}.at for {target.dtype}")
        check_indices(bare(index))
        self._own.at(*bare((target, index, values)))
