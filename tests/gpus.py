"""A machine with GPUs, as OpenMM would show it. Their Contexts are Reference's."""

from dataclasses import dataclass, field

import openmm

from mdfund.dynamics import devices, platform

_GET_PLATFORM, _CONTEXT = openmm.Platform.getPlatform, openmm.Context
BUSY = "CUDA_ERROR_DEVICE_UNAVAILABLE (46)"


@dataclass
class Gpu:
    name: str = "A100"
    speed: int = 1
    busy: bool = False
    has_double: bool = True
    is_cpu: bool = False


@dataclass
class GpuPlatform:
    name: str
    gpus: list[Gpu]
    error: str = ""
    opened: list[int] = field(default_factory=list)
    """The device of each attempt to make a Context."""

    def _able(self, properties):
        single = properties["Precision"] == "single"
        return [index for index, gpu in enumerate(self.gpus) if single or gpu.has_double]

    def _properties(self, index):
        driver = {"OpenCLPlatformIndex": "0"} if self.name == "OpenCL" else {}
        return {"DeviceIndex": str(index), "DeviceName": self.gpus[index].name} | driver

    def getDevices(self, filters):
        if self.error:
            raise openmm.OpenMMException(self.error)
        return [self._properties(index) for index in self._able(filters)]

    def getPropertyValue(self, context, key):
        return self._properties(self.opened[-1])[key]

    def context(self, system, integrator, properties):
        """Without an index, CUDA tries its devices from the fastest on, and OpenCL only the fastest."""
        order = sorted(self._able(properties), key=lambda index: -self.gpus[index].speed)
        if "DeviceIndex" in properties:
            order = [index for index in order if str(index) == properties["DeviceIndex"]]
        for index in order[:1] if self.name == "OpenCL" else order:
            self.opened.append(index)
            if not self.gpus[index].busy:
                context = _CONTEXT(system, integrator, _GET_PLATFORM("Reference"))
                if system.getNumParticles() == 1:
                    context.getPlatform = lambda: self
                return context
        raise openmm.OpenMMException(BUSY)


def install(patch, *platforms, failures=(), drivers=()):
    """Make these the GPU platforms of this process, with these plugins unloaded and these libraries."""
    by_name = {each.name: each for each in platforms}

    def get_platform(name):
        if name in ("CUDA", "HIP", "OpenCL") and name not in by_name:
            raise openmm.OpenMMException(f'There is no registered Platform called "{name}"')
        return by_name.get(name) or _GET_PLATFORM(name)

    class Context(_CONTEXT):
        def __new__(cls, system, integrator, *where):
            if where and isinstance(where[0], GpuPlatform):
                return where[0].context(system, integrator, where[1])
            return _CONTEXT(system, integrator, *where)

    real = {gpu.name for each in platforms if each.name == "OpenCL" for gpu in each.gpus if not gpu.is_cpu}
    patch.setattr(openmm.Platform, "getPlatform", get_platform)
    patch.setattr(openmm.Platform, "getPluginLoadFailures", lambda: failures)
    patch.setattr(openmm, "Context", Context)
    patch.setattr(devices, "opencl_gpus", lambda: real)
    patch.setattr("ctypes.util.find_library", lambda name: name in drivers)
    platform._choose.cache_clear()
    platform._warned.clear()
