import pytest

from mdfund import InputError
from mdfund.dynamics import platform
from mdfund.dynamics.platform import Hardware

without_gpu = pytest.mark.skipif(bool(platform._opencl_gpus()), reason="this machine has a GPU")


@without_gpu
def test_auto_passes_over_opencl_on_the_cpu(opencl):
    assert Hardware().choose().name == "CPU"


@without_gpu
def test_auto_takes_a_gpu_in_mixed_precision(opencl, monkeypatch):
    device = Hardware(platform="opencl").choose().properties["DeviceName"]
    monkeypatch.setattr(platform, "_opencl_gpus", lambda: {device})
    assert str(Hardware().choose()) == f"OpenCL ({device}, mixed precision)"


@without_gpu
def test_a_missing_platform_is_refused_not_replaced():
    with pytest.raises(InputError, match="extra cuda12"):
        Hardware(platform="CUDA").choose()


def test_a_misspelt_platform():
    with pytest.raises(InputError, match="did you mean 'OpenCL'"):
        Hardware(platform="opncl")
