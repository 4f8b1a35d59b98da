"""Chooses the OpenMM platform. Every Context is given one, because OpenMM's own choice may be slow."""

import locale
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Annotated, Literal

import openmm
from pydantic import BeforeValidator, Field

from mdfund.base.errors import InputError
from mdfund.base.progress import Progress
from mdfund.base.settings import Settings
from mdfund.dynamics import devices
from mdfund.dynamics.devices import Device

DEVICE = "MDFUND_DEVICE"
"""The environment variable that says which of several GPUs to take, from 0."""
_NAMES = {name.lower(): name for name in ("auto", "CUDA", "HIP", "OpenCL", "CPU", "Reference")}
_REMEDIES = {
    "CUDA": "install mdfund with the extra cuda12 or cuda13, as the driver requires",
    "HIP": "install mdfund with the extra hip6 or hip7",
    "OpenCL": "install the OpenCL driver of the GPU",
}
_warned: set[str] = set()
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


def runs_gpu_code(name: str) -> bool:
    """Tell whether the platform of this name runs OpenMM's code for GPUs, as OpenCL does on any device."""
    return name not in ("CPU", "Reference")


@dataclass(frozen=True)
class Platform:
    """An OpenMM platform with its properties."""

    name: str
    properties: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What a user should know of how it was chosen, such as why a GPU was passed over."""

    @property
    def is_gpu(self) -> bool:
        return runs_gpu_code(self.name)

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

    def announce(self, progress: Progress, *more: str) -> None:
        """Show the notes, and any `more`. Of many quiet runs in one process, only the first does."""
        for note in (*self.notes, *more):
            (progress.say if note in _warned else progress.warn)(note)
            _warned.add(note)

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
    precision: Literal["auto", "single", "mixed", "double"] = "auto"
    """Precision on CUDA, HIP and OpenCL. "auto" is mixed, or single on a GPU that has no other."""
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None
    """Threads of the CPU platform; all cores unless given."""

    def choose(self) -> Platform:
        """Return the platform to run on. A platform or a device that is named is used or refused."""
        if (number := os.environ.get(DEVICE, "")) and not number.isdecimal():
            raise InputError(f"{DEVICE} must be a number from 0, not {number!r}")
        if self.platform == "Reference":
            return Platform("Reference")
        chosen = Platform("CPU")
        if self.platform != "CPU":
            chosen = _choose(self.platform, self.precision, number, devices.is_worker)
        if devices.is_worker:  # whose tasks may say nothing themselves
            chosen.announce(Progress(quiet=True))
        if chosen.name != "CPU":
            return chosen
        if self.threads:
            os.environ["OPENMM_CPU_THREADS"] = str(self.threads)  # the PME threads listen only to this
        default = openmm.Platform.getPlatform("CPU").getPropertyDefaultValue("Threads")
        return replace(chosen, properties={"Threads": str(self.threads or default)})

    def devices(self, most: int | None = None) -> list[Platform]:
        """Return the GPUs that work, or else the one CPU. It opens GPUs until it has found `most`."""
        if (chosen := self.choose()).name not in _REMEDIES:
            return [chosen]
        precision, found = chosen.properties["Precision"], [chosen]
        for device in devices.list_gpus(chosen.name, precision, is_named=True):
            other = Platform(chosen.name, device | {"Precision": precision})
            if len(found) != most and other != chosen and _probe(other, []):
                found.append(other)
        return found


@cache  # a calculation has many runs, and opening a GPU takes a while
def _choose(platform: str, precision: str, number: str, is_worker: bool) -> Platform:
    notes: list[str] = []
    for name, possible, gpus in _usable_gpus(platform, precision, notes):
        candidates: Iterable[Device]
        if number:
            candidates = [gpus[int(number) % len(gpus)]]
        elif is_worker:
            candidates = devices.claim_in_turn(gpus)
        else:  # given no device, OpenMM takes the fastest
            candidates = [{}, *gpus] if len(gpus) > 1 else gpus
        for candidate in candidates:
            opened = _probe(Platform(name, candidate | {"Precision": possible}), notes)
            device = next((gpu for gpu in gpus if opened and opened.items() <= gpu.items()), None)
            if not device:  # it failed, or OpenMM took an OpenCL driver for the CPU
                continue
            if not candidate:  # of like GPUs it takes the first that it can open
                like = (
                    gpu for gpu in gpus[: gpus.index(device)] if gpu["DeviceName"] == device["DeviceName"]
                )
                notes += [f"{_title(name, gpu)} is passed over: OpenMM could not open it" for gpu in like]
            if number and int(number) >= len(gpus):
                notes.append(
                    f"{DEVICE}={number} counts round the {len(gpus)} here, to {_title(name, device)}"
                )
            if (precision, possible) == ("auto", "single"):
                notes.append(f"{_title(name, device)} has no double precision, so it computes in single")
            return Platform(name, device | {"Precision": possible}, tuple(notes))
        if number:
            why = "; ".join(notes)
            raise InputError(f"{DEVICE}={number} cannot be used ({why}); name another GPU, or unset it")
    if platform != "auto":
        raise InputError(
            f"the {platform} platform has no working device ({'; '.join(notes) or 'there is no GPU'}); "
            f"free a GPU that is busy, {_REMEDIES[platform]}, or choose the platform 'auto'"
        )
    if number:
        notes.append(f"{DEVICE}={number} has no effect, as there is no usable GPU")
    return Platform("CPU", notes=tuple(notes))


def _usable_gpus(platform: str, precision: str, notes: list[str]) -> Iterator[tuple[str, str, list[Device]]]:
    """Yield a platform's name, a precision and the GPUs that have it, best first."""
    wanted, is_named = "mixed" if precision == "auto" else precision, platform != "auto"
    only_single, any_able = {}, False
    for name in [platform] if is_named else _REMEDIES:
        try:
            able, every = (devices.list_gpus(name, each, is_named) for each in (wanted, "single"))
        except openmm.OpenMMException as error:
            notes.append(f"{name} is passed over: {error}")
            continue
        if able:
            any_able = True
            yield name, wanted, able
        if lacking := [gpu for gpu in every if gpu not in able]:
            only_single[name] = lacking
    for name, gpus in only_single.items():
        if precision == "auto":
            yield name, "single", gpus
        elif not any_able:
            notes.append(
                f"{_title(name, gpus[0])} is passed over: it has no double precision, which "
                f"precision={precision!r} needs (leave the precision out to compute there in single)"
            )


def _probe(platform: Platform, notes: list[str]) -> Device | None:
    """Make a Context, and return the indices of its device. If that fails, add the reason to the notes."""
    system = openmm.System()
    system.addParticle(1.0)
    try:
        context = platform.context(system)
    except InputError as error:
        notes.append(f"{_title(platform.name, platform.properties)} is passed over: {error.__cause__}")
        return None
    keys = ["DeviceIndex", "OpenCLPlatformIndex"] if platform.name == "OpenCL" else ["DeviceIndex"]
    return {key: context.getPlatform().getPropertyValue(context, key) for key in keys}


def _title(name: str, device: Device) -> str:
    if "DeviceIndex" not in device:
        return f"the {name} device that OpenMM prefers"
    return f"{name} device {device['DeviceIndex']} ({device['DeviceName'].strip()})"
