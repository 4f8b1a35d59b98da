"""Lists the GPUs of this machine without opening any, and shares them out among its workers."""

import ctypes
import ctypes.util
import itertools
import os
import socket
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openmm
from filelock import BaseFileLock, FileLock, Timeout

from mdfund.base.errors import InputError

Device = dict[str, str]
"""The properties that select one device of a platform."""

_DRIVERS = {"CUDA": ("cuda", "nvcuda"), "HIP": ("amdhip64",)}
# Not TMPDIR, which a queueing system may give each job for itself.
_CLAIMS = Path("/tmp" if os.name == "posix" else tempfile.gettempdir())
_held: list[BaseFileLock] = []
is_worker = False


def list_gpus(name: str, precision: str, is_named: bool) -> list[Device]:
    """Return a platform's GPUs that have this precision, or raise the reason why it cannot list them.

    Unless the platform `is_named`, one for which this machine has no driver just has none.
    """
    real = opencl_gpus() if name == "OpenCL" else set()
    if name == "OpenCL" and not real and not is_named:
        return []
    try:
        platform = openmm.Platform.getPlatform(name)
    except openmm.OpenMMException:
        failures = [text for text in openmm.Platform.getPluginLoadFailures() if f"OpenMM{name}." in text]
        if is_named or (failures and (real or any(map(ctypes.util.find_library, _DRIVERS[name])))):
            raise openmm.OpenMMException(failures[0] if failures else "its plugin is not installed") from None
        return []
    listed = map(dict, platform.getDevices({"Precision": precision}))
    return [device for device in listed if not real or device["DeviceName"].strip() in real]


def opencl_gpus() -> set[str]:
    """Ask the OpenCL driver for the names of its GPUs; OpenMM lists devices that run on the CPU as well."""
    try:
        opencl = ctypes.CDLL(ctypes.util.find_library("OpenCL") or "libOpenCL.so.1")
    except OSError:
        return set()

    def handles(query: Any, *arguments: Any) -> list[ctypes.c_void_p]:
        found, count = (ctypes.c_void_p * 64)(), ctypes.c_uint()
        failed = query(*arguments, len(found), found, ctypes.byref(count))
        return [] if failed else [ctypes.c_void_p(handle) for handle in found[: count.value]]

    device_type_gpu, device_name, names = ctypes.c_uint64(1 << 2), 0x102B, set()
    for platform in handles(opencl.clGetPlatformIDs):
        for device in handles(opencl.clGetDeviceIDs, platform, device_type_gpu):
            name = ctypes.create_string_buffer(1024)
            opencl.clGetDeviceInfo(device, device_name, ctypes.c_size_t(len(name)), name, None)
            names.add(name.value.decode(errors="replace").strip())
    return names


def become_worker() -> None:
    """From now on this process takes the GPU that the fewest other workers have."""
    global is_worker
    is_worker = True


def claim_in_turn(devices: list[Device]) -> Iterator[Device]:
    """Yield each device once, those with the fewest workers first, and keep a claim on the last one yielded.

    A claim is a lock on a file of this machine, so it ends with the process and needs no scheduler.
    """
    visible = (os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("HIP_VISIBLE_DEVICES", "")).split(",")
    numbers = visible if all(visible) and len(visible) == len(devices) else map(str, range(len(devices)))
    left = dict(zip(numbers, devices, strict=True))
    # A job that is confined to some GPUs numbers them from 0, whichever they are.
    scope = [socket.gethostname(), Path.home(), *map(os.getenv, ("SLURM_JOB_GPUS", "ROCR_VISIBLE_DEVICES"))]
    for rank in itertools.count():
        for number in list(left):
            while _held:
                _held.pop().release()
            path = _CLAIMS / f"mdfund-gpu-{zlib.crc32(repr([scope, number]).encode()):08x}-{rank}.lock"
            try:
                (lock := FileLock(path, thread_local=False)).acquire(blocking=False)
            except Timeout:
                continue
            except OSError as error:
                if len(devices) > 1:
                    raise InputError(
                        f"workers cannot share out the GPUs through {path} ({error.strerror}); "
                        "give each its own MDFUND_DEVICE"
                    ) from error
            _held.append(lock)
            yield left.pop(number)
        if not left:
            return
