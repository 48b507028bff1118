"""A module that stands in for `cupy`: strict arrays, and kernels that run in the emulator."""

from contextlib import contextmanager
from types import ModuleType, SimpleNamespace

import cupy
import numpy as np

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES

from .emulation import Emulator
from .strict_arrays import Device, DeviceArray, Function, Misuse, check_call

DEFAULT_SHARED_BYTES = 48 * 1024


def like(real, **members):
    """A namespace with only such members as the real thing has."""
    for name in members:
        getattr(real, name)
    return SimpleNamespace(**members)


class Kernel:
    __slots__ = ("_emulator", "_gpu", "_name", "max_dynamic_shared_size_bytes")

    def __init__(self, gpu, emulator, name):
        assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
        self._gpu, self._emulator, self._name = gpu, emulator, name
        self.max_dynamic_shared_size_bytes = min(DEFAULT_SHARED_BYTES, gpu.shared_limit)

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), gpu = grid, block, self._gpu
        if blocks < 1 or threads % 32 or not 32 <= threads <= 256:
            raise Misuse(f"a launch of {blocks} blocks of {threads} threads")
        if not shared_mem <= self.max_dynamic_shared_size_bytes <= gpu.shared_limit:
            raise Misuse(f"{shared_mem} bytes of shared memory are not allowed")
        wanted = self._emulator.signature(self._name)
        if len(args) != len(wanted):
            raise Misuse(f"{len(args)} arguments for {len(wanted)} parameters")
        for position, (argument, kind) in enumerate(zip(args, wanted, strict=True)):
            is_array = isinstance(argument, DeviceArray) and argument._data.flags.c_contiguous
            given = (
                f"{argument.dtype}{'*' * is_array}"
                if is_array or isinstance(argument, np.generic)
                else None
            )
            if given != kind:
                raise Misuse(f"argument {position} must be {kind}, contiguous and on the device")
        gpu.launches.append(
            SimpleNamespace(name=self._name, blocks=blocks, shared=shared_mem, device=gpu.current)
        )
        data = [a._data if isinstance(a, DeviceArray) else a for a in args]
        self._emulator.launch(self._name, blocks, threads, shared_mem, data)


class StandIn(ModuleType):
    def __init__(
        self, folder, *, sanitizer=None, shared_limit=99 * 1024, edit=str, only=KERNEL_NAMES
    ):
        """`edit` changes the source on its way to the compiler, which builds `only` these."""
        super().__init__("cupy")
        self.device, self.launches, self.current = Device(memory=8 << 30), [], 0
        self.shared_limit, self.__version__ = shared_limit, cupy.__version__
        self._compile = lambda code: Emulator(edit(code), folder, only, sanitizer)
        runtime = like(
            cupy.cuda.runtime,
            getDeviceCount=lambda: 2,
            getDeviceProperties=lambda number: {"name": b"Emulated GPU"},
            memGetInfo=lambda: (self.device.memory - self.device.used, self.device.memory),
        )
        self.cuda = like(cupy.cuda, runtime=runtime, Device=self._device_handle)

    def _device_handle(self, number=None):
        @contextmanager
        def switch():
            before, self.current = self.current, number
            try:
                yield
            finally:
                self.current = before

        if number is not None:
            return switch()
        attributes = {"MultiProcessorCount": 2, "MaxSharedMemoryPerBlockOptin": self.shared_limit}
        assert all(hasattr(cupy.cuda.runtime, f"cudaDevAttr{name}") for name in attributes)
        return like(cupy.cuda.Device, attributes=attributes)

    def get_default_memory_pool(self):
        return like(cupy.get_default_memory_pool(), free_bytes=lambda: 0)

    def RawModule(self, **keywords):
        assert all(key in cupy.RawModule.__doc__ for key in keywords)
        assert isinstance(keywords["options"], tuple)
        emulator = self._compile(keywords["code"])
        return like(cupy.RawModule, get_function=lambda name: Kernel(self, emulator, name))

    def asarray(self, *arguments, **keywords):
        check_call(cupy.asarray, "asarray", arguments, keywords)
        if isinstance(arguments[0], DeviceArray):
            return arguments[0]
        data = np.array(*arguments, **keywords)
        if data.dtype.kind not in "biuf":
            raise Misuse(f"CuPy has no arrays of {data.dtype}")
        return self.device.own(self.device.charge(data))

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return Function(self.device, name)
