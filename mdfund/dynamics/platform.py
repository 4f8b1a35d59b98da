"""Chooses the OpenMM platform. Every Context is given one, because OpenMM's own choice may be slow."""

import ctypes
import ctypes.util
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import openmm
from pydantic import BeforeValidator, Field

from mdfund.base.errors import InputError
from mdfund.base.settings import Settings

DEVICE = "MDFUND_DEVICE"
"""The environment variable that says which of several GPUs to take, from 0."""
_NAMES = {name.lower(): name for name in ("auto", "CUDA", "HIP", "OpenCL", "CPU", "Reference")}
_REMEDIES = {
    "CUDA": "install mdfund with the extra cuda12 or cuda13, as the driver requires",
    "HIP": "install mdfund with the extra hip6 or hip7",
    "OpenCL": "install the OpenCL driver of the GPU",
}
PlatformName = Annotated[
    Literal["auto", "CUDA", "HIP", "OpenCL", "CPU", "Reference"],
    BeforeValidator(lambda name: _NAMES.get(str(name).lower(), name)),
]


@contextmanager
def keeping_locale() -> Iterator[None]:
    """Setting up PME on OpenCL resets the process to ASCII, for every file that is opened later."""
    characters = locale.setlocale(locale.LC_CTYPE)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_CTYPE, characters)


@dataclass(frozen=True)
class Platform:
    """An OpenMM platform with its properties."""

    name: str
    properties: dict[str, str] = field(default_factory=dict)

    @keeping_locale()
    def context(self, system: openmm.System, integrator: openmm.Integrator | None = None) -> openmm.Context:
        """Return a Context on this platform. Without an integrator it is for energies and forces only."""
        integrator = integrator or openmm.VerletIntegrator(0.001)
        try:
            return openmm.Context(system, integrator, openmm.Platform.getPlatform(self.name), self.properties)
        except openmm.OpenMMException as error:
            raise InputError(
                f"OpenMM cannot set up this system on the {self.name} platform: {error}"
            ) from error

    def __str__(self) -> str:
        wording = {"DeviceName": "{}", "Precision": "{} precision", "Threads": "threads: {}"}
        details = [
            text.format(self.properties[key]) for key, text in wording.items() if key in self.properties
        ]
        return f"{self.name} ({', '.join(details) or 'double precision'})"


class Hardware(Settings):
    """Where to compute. These settings may change when a run is continued."""

    platform: PlatformName = "auto"
    """CUDA, HIP, OpenCL, CPU or Reference. "auto" takes a real GPU if there is one, else the CPU."""
    precision: Literal["single", "mixed", "double"] = "mixed"
    """Precision on CUDA, HIP and OpenCL."""
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None
    """Threads of the CPU platform; all cores unless given."""

    def choose(self) -> Platform:
        """Return the platform to run on, and refuse one that was asked for by name and does not work."""
        if not (number := os.environ.get(DEVICE) or "0").isdecimal():
            raise InputError(f"{DEVICE} must be a number from 0, not {number!r}")
        devices = self.devices()
        return devices[int(number) % len(devices)]

    def devices(self) -> list[Platform]:
        """Return all that `choose` chooses from: the GPUs, or else the one CPU."""
        if self.platform == "Reference":
            return [Platform("Reference")]
        if self.platform in _REMEDIES:
            if not (devices := self._devices(self.platform)):
                raise InputError(
                    f"the {self.platform} platform has no working device in {self.precision} precision; "
                    f"{_REMEDIES[self.platform]}, or choose the platform 'auto'"
                )
            return list(filter(_is_gpu, devices)) or devices[:1]
        if self.platform == "auto":
            for name in _REMEDIES:
                if (name != "OpenCL" or _opencl_gpus()) and (
                    gpus := list(filter(_is_gpu, self._devices(name)))
                ):
                    return gpus
        if self.threads:
            os.environ["OPENMM_CPU_THREADS"] = str(self.threads)  # the PME threads listen only to this
        default = openmm.Platform.getPlatform("CPU").getPropertyDefaultValue("Threads")
        return [Platform("CPU", {"Threads": str(self.threads or default)})]

    def _devices(self, name: str) -> list[Platform]:
        precision = {"Precision": self.precision}
        try:
            devices = openmm.Platform.getPlatform(name).getDevices(precision)
        except openmm.OpenMMException:
            return []
        return list(filter(_works, (Platform(name, dict(device) | precision) for device in devices)))


def _works(platform: Platform) -> bool:
    system = openmm.System()
    system.addParticle(1.0)
    try:
        platform.context(system)
    except InputError:
        return False
    return True


def _is_gpu(platform: Platform) -> bool:
    return platform.name != "OpenCL" or platform.properties.get("DeviceName", "").strip() in _opencl_gpus()


def _opencl_gpus() -> set[str]:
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
