"""A module that stands in for `cupy`: strict arrays, and kernels that run in the emulator."""

from contextlib import contextmanager
from functools import cache, cached_property, partial
from types import ModuleType, SimpleNamespace

import cupy
import numpy as np

from gpu_mclp._backends.cuda_kernels import KERNEL_NAMES
from gpu_mclp._base.errors import BackendError, as_written

from .emulation import Emulator
from .strict_arrays import Device, DeviceArray, Function, Misuse, check_call

DEFAULT_SHARED_BYTES = 48 * 1024
ILLEGAL_ADDRESS = 700


def like(real, **members):
    """A namespace with only such members as the real thing has."""
    for name in members:
        getattr(real, name)
    return SimpleNamespace(**members)


class Stream:
    """Launches on it are put off until the host waits for it, as late as a GPU might run them."""

    def __init__(self, gpu):
        self._gpu, self.queued = gpu, []

    def __enter__(self):
        self._gpu.device.stream = self
        return self

    def __exit__(self, *_):
        self._gpu.device.stream = None

    def finish(self):
        while self.queued:
            self.queued.pop(0)()


class Kernel:
    __slots__ = ("_cooperative", "_emulator", "_gpu", "_name", "max_dynamic_shared_size_bytes")

    def __init__(self, gpu, emulator, name, cooperative):
        assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")
        self._gpu, self._emulator, self._name, self._cooperative = gpu, emulator, name, cooperative
        self.max_dynamic_shared_size_bytes = min(DEFAULT_SHARED_BYTES, gpu.shared_limit)

    @property
    def kernel(self):
        assert hasattr(cupy.RawKernel, "kernel")
        return like(cupy.cuda.function.Function, ptr=self._name)

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), gpu = grid, block, self._gpu
        if blocks < 1 or threads % 32 or not 32 <= threads <= 256:
            raise Misuse(f"a launch of {blocks} blocks of {threads} threads")
        if not shared_mem <= self.max_dynamic_shared_size_bytes <= gpu.shared_limit:
            raise Misuse(f"{shared_mem} bytes of shared memory are not allowed")
        if self._cooperative and blocks > 2 * gpu.multiprocessors:
            raise Misuse(f"{blocks} blocks cannot run at once")
        if len(gpu.launches) >= gpu.fails_after:
            raise cupy.cuda.runtime.CUDARuntimeError(ILLEGAL_ADDRESS)
        if self._name not in gpu.only:
            return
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
        size = {"blocks": blocks, "shared": shared_mem, "cooperative": self._cooperative}
        queued = sum(len(stream.queued) for stream in gpu.device.streams)
        gpu.launches.append(
            SimpleNamespace(
                name=self._name, threads=threads, device=gpu.current, beside=queued, **size
            )
        )
        data = [a._data if isinstance(a, DeviceArray) else a for a in args]
        launch = partial(
            self._emulator.launch, self._name, blocks, threads, shared_mem, self._cooperative, data
        )
        if gpu.device.stream is None:
            raise Misuse("a launch on the default stream would hold up all others")
        gpu.device.stream.queued.append(launch)


class TrialInPlace:
    """A trial that ends after `gpu.looks_to_compile` looks at it, whatever the time."""

    def __init__(self, gpu, request):
        self._request, self._looks_left = request, gpu.looks_to_compile
        gpu.trials.append(request.models)

    def ends_within(self, seconds):
        self._looks_left -= 1
        return self._looks_left < 0

    @cached_property
    def failure(self):
        try:
            return self._request.run()
        except BackendError as error:
            return as_written(error)


class StandIn(ModuleType):
    def __init__(
        self, folder, *, sanitizer=None, shared_limit=99 * 1024, edit=str, only=KERNEL_NAMES
    ):
        """`edit` changes the source on its way to the compiler. `only` these kernels are run."""
        super().__init__("cupy")
        self.device, self.launches, self.current = Device(memory=8 << 30), [], 0
        self.shared_limit, self.only, self.__version__ = shared_limit, only, cupy.__version__
        self.multiprocessors, self.capability, self.fails_after = 2, "80", float("inf")
        self._compile = cache(lambda code: Emulator(edit(code), folder, only, sanitizer))
        self.trials, self.looks_to_compile = [], 0
        self.compiled, self.occupancies = set(), []
        runtime = like(
            cupy.cuda.runtime,
            getDeviceCount=lambda: 2,
            getDeviceProperties=lambda number: {"name": b"Emulated GPU"},
            runtimeGetVersion=lambda: 13_000,
            memGetInfo=lambda: (self.device.memory - self.device.used, self.device.memory),
        )
        driver = like(cupy.cuda.driver, occupancyMaxActiveBlocksPerMultiprocessor=self._occupancy)
        self.cuda = like(
            cupy.cuda,
            runtime=runtime,
            driver=driver,
            Device=self._device_handle,
            Stream=self._stream,
        )

    def _occupancy(self, kernel, threads, shared_bytes):
        self.occupancies.append((kernel, threads, shared_bytes))
        return 2

    def _stream(self):
        self.device.streams.append(Stream(self))
        return self.device.streams[-1]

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
        attributes = {
            "MultiProcessorCount": self.multiprocessors,
            "CooperativeLaunch": 1,
            "MaxSharedMemoryPerBlockOptin": self.shared_limit,
            "MaxSharedMemoryPerMultiprocessor": 2 * (self.shared_limit + 1024),
            "ReservedSharedMemoryPerBlock": 1024,
        }
        assert all(hasattr(cupy.cuda.runtime, f"cudaDevAttr{name}") for name in attributes)
        return like(cupy.cuda.Device, attributes=attributes, compute_capability=self.capability)

    def get_default_memory_pool(self):
        return like(cupy.get_default_memory_pool(), free_bytes=lambda: 0)

    def RawModule(self, **keywords):
        assert all(key in cupy.RawModule.__doc__ for key in keywords)
        assert isinstance(keywords["options"], tuple)
        emulator, cooperative = (
            self._compile(keywords["code"]),
            keywords["enable_cooperative_groups"],
        )

        def get_function(name):
            if f"-DWITH_{name}" not in keywords["options"]:
                raise Misuse(f"{name} is not in this module")
            self.compiled |= {word[7:] for word in keywords["options"] if word[:7] == "-DWITH_"}
            return Kernel(self, emulator, name, cooperative)

        return like(cupy.RawModule, get_function=get_function)

    def asarray(self, *arguments, **keywords):
        check_call(cupy.asarray, "asarray", arguments, keywords)
        if isinstance(arguments[0], DeviceArray):
            return arguments[0]
        data = np.array(*arguments, **keywords)
        if data.dtype.kind not in "biuf":
            raise Misuse(f"CuPy has no arrays of {data.dtype}")
        self.device.largest_copy = max(self.device.largest_copy, data.nbytes)
        return self.device.own(self.device.charge(data))

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return Function(self.device, name)
