from functools import partial

import pytest

import gpus
import mdfund
from gpus import BUSY, Gpu, GpuPlatform
from mdfund import InputError
from mdfund.dynamics import devices, platform
from mdfund.dynamics.platform import DEVICE, Hardware
from mdfund.run.executors import Resources
from mdfund_protocols import Minimize, Protocol

without_gpu = pytest.mark.skipif(bool(devices.opencl_gpus()), reason="this machine has a GPU")
NO_NVRTC = "Error loading library /lib/libOpenMMCUDA.so: libnvrtc.so.12: cannot open shared object file"


@pytest.fixture
def machine(monkeypatch, tmp_path):
    monkeypatch.delenv(DEVICE, raising=False)
    monkeypatch.setattr(devices, "is_worker", False)
    monkeypatch.setattr(devices, "_CLAIMS", tmp_path)
    yield partial(gpus.install, monkeypatch)
    platform._choose.cache_clear()


def index(chosen):
    return int(chosen.properties["DeviceIndex"])


def run(folder, stages=1, quiet=False, **settings):
    argon = mdfund.systems.lj_liquid(20, density=0.6, cutoff=0.5)
    return Protocol([Minimize(steps=1)] * stages, **settings).run(argon, folder, quiet=quiet)


@without_gpu
def test_auto_passes_over_opencl_on_the_cpu_without_a_word(opencl):
    chosen = Hardware().choose()
    assert (chosen.name, chosen.notes) == ("CPU", ())


@without_gpu
def test_auto_takes_a_gpu_in_mixed_precision(opencl, monkeypatch):
    device = Hardware(platform="opencl").choose().properties["DeviceName"]
    monkeypatch.setattr(devices, "opencl_gpus", lambda: {device})
    monkeypatch.setattr(platform, "_choose", platform._choose.__wrapped__)
    assert str(Hardware().choose()) == f"OpenCL ({device}, mixed precision)"


def test_a_misspelt_platform():
    with pytest.raises(InputError, match="did you mean 'OpenCL'"):
        Hardware(platform="opncl")


@pytest.mark.parametrize("name", ["CUDA", "HIP", "OpenCL"])
def test_only_the_gpu_that_openmm_prefers_is_opened_and_only_once(machine, name):
    machine(fake := GpuPlatform(name, [Gpu("slow"), Gpu("fast", speed=9), Gpu("slow")]))
    chosen = [Hardware().choose() for _ in range(3)][-1]
    assert (chosen.name, index(chosen), chosen.notes, fake.opened) == (name, 1, (), [1])


def test_a_gpu_is_taken_where_openmm_prefers_a_driver_for_the_cpu(machine):
    machine(GpuPlatform("OpenCL", [Gpu("Xeon", speed=9, is_cpu=True), Gpu("Arc"), Gpu("Arc")]))
    assert index(Hardware().choose()) == 1


@pytest.mark.parametrize(("name", "reason"), [("CUDA", "could not open it"), ("OpenCL", BUSY)])
def test_a_busy_gpu_is_passed_over_with_the_reason(machine, name, reason):
    machine(GpuPlatform(name, [Gpu(busy=True), Gpu()]))
    chosen = Hardware().choose()
    assert index(chosen) == 1
    assert "device 0 (A100)" in chosen.notes[-1] and reason in chosen.notes[-1]


def test_with_every_gpu_busy_a_run_says_why_and_a_named_platform_is_refused(machine, tmp_path, capsys):
    machine(GpuPlatform("CUDA", [Gpu(busy=True)]))
    with pytest.raises(InputError, match="DEVICE_UNAVAILABLE"):
        Hardware(platform="CUDA").choose()
    for name in "ab":
        run(tmp_path / name, quiet=True)
    assert capsys.readouterr().err.count(BUSY) == 1
    run(tmp_path / "c")
    said = capsys.readouterr().out
    assert BUSY in said and "Platform: CPU" in said


def test_a_named_device_is_used_or_refused(machine, monkeypatch):
    cuda = GpuPlatform("CUDA", [Gpu(busy=True), Gpu(), Gpu(), Gpu()])
    machine(cuda, GpuPlatform("OpenCL", [Gpu()]))
    monkeypatch.setenv(DEVICE, "1")
    assert (index(Hardware().choose()), Hardware().choose().notes, cuda.opened) == (1, (), [1])
    monkeypatch.setenv(DEVICE, "6")
    assert index(Hardware().choose()) == 2 and "counts round" in Hardware().choose().notes[0]
    monkeypatch.setenv(DEVICE, "0")
    with pytest.raises(InputError, match=r"MDFUND_DEVICE=0 .*DEVICE_UNAVAILABLE"):
        Hardware().choose()
    machine()
    assert Hardware().choose().name == "CPU" and "has no effect" in Hardware().choose().notes[0]
    assert Hardware(platform="CPU").choose().notes == ()


def test_a_plugin_that_did_not_load_matters_only_with_a_driver_or_by_name(machine):
    machine(failures=(NO_NVRTC,))
    assert Hardware().choose().notes == ()
    with pytest.raises(InputError, match=r"libnvrtc.*extra cuda12"):
        Hardware(platform="CUDA").choose()
    with pytest.raises(InputError, match=r"not installed.*extra hip6"):
        Hardware(platform="HIP").choose()
    machine(GpuPlatform("OpenCL", [Gpu()]), failures=(NO_NVRTC,), drivers=("cuda",))
    assert Hardware().choose().name == "OpenCL" and "libnvrtc" in Hardware().choose().notes[0]


def test_a_driver_that_does_not_start_is_quoted(machine):
    machine(GpuPlatform("CUDA", [], error="CUDA_ERROR_SYSTEM_DRIVER_MISMATCH"))
    assert Hardware().choose().notes == ("CUDA is passed over: CUDA_ERROR_SYSTEM_DRIVER_MISMATCH",)


def test_a_gpu_without_double_precision_runs_in_single_and_says_so(machine, tmp_path, capsys):
    machine(GpuPlatform("OpenCL", [Gpu("Apple M2", has_double=False)]))
    stage = run(tmp_path / "default").manifest.stages[0]
    assert stage.hardware == {"platform": "OpenCL", "precision": "single"}
    assert "no double precision" in capsys.readouterr().err
    assert Hardware(precision="single").choose().notes == ()
    with pytest.raises(InputError, match="leave the precision out"):
        run(tmp_path / "mixed", platform="OpenCL", precision="mixed")


def test_mixed_precision_beside_such_a_gpu_takes_the_cpu_and_says_why(machine, tmp_path, capsys):
    machine(GpuPlatform("OpenCL", [Gpu("Iris", has_double=False)]))
    assert run(tmp_path, precision="mixed").manifest.stages[0].hardware["platform"] == "CPU"
    assert "leave the precision out" in capsys.readouterr().err


def test_a_gpu_with_double_precision_comes_first(machine):
    machine(GpuPlatform("OpenCL", [Gpu("Iris", speed=9, has_double=False), Gpu("Radeon")]))
    assert list(map(str, Hardware().devices())) == ["OpenCL (Radeon, mixed precision)"]


def test_there_is_a_worker_for_each_free_gpu_that_is_needed(machine, monkeypatch):
    machine(cuda := GpuPlatform("CUDA", [Gpu(), Gpu(), Gpu(busy=True), Gpu()]))
    assert Resources()._share(2)[0] == 2 and cuda.opened == [0, 1]
    assert Resources()._share(40)[0] == 3
    monkeypatch.setenv(DEVICE, "3")
    assert Resources()._share(40)[0] == 1


@pytest.fixture
def new_worker(machine, monkeypatch):
    """Chooses as another process would. Locks exclude each other within a process too."""
    claims = []

    def choose(fake, **environment):
        with monkeypatch.context() as patch:
            gpus.install(patch, fake)
            patch.setattr(devices, "_held", held := [])
            claims.append(held)
            for name, value in environment.items():
                patch.setenv(name, value)
            devices.become_worker()
            return index(Hardware().choose())

    return choose


def test_workers_take_turns_and_pass_over_a_busy_gpu(new_worker, capsys):
    cuda = GpuPlatform("CUDA", [Gpu(), Gpu(busy=True), Gpu()])
    assert [new_worker(cuda) for _ in range(5)] == [0, 2, 0, 2, 0]
    assert BUSY in capsys.readouterr().err


def test_workers_that_see_different_gpus(new_worker):
    one, two = GpuPlatform("CUDA", [Gpu()]), GpuPlatform("CUDA", [Gpu(), Gpu()])
    assert new_worker(one, CUDA_VISIBLE_DEVICES="2") == 0
    assert new_worker(two, CUDA_VISIBLE_DEVICES="2,3") == 1
    assert [new_worker(two, CUDA_VISIBLE_DEVICES=each) for each in ("4,5", "5,4")] == [0, 0]
    jobs = ("0,1", "2,3", "0,1", "2,3")  # each of which calls its GPUs 0 and 1
    assert [new_worker(two, CUDA_VISIBLE_DEVICES="0,1", SLURM_JOB_GPUS=job) for job in jobs] == [0, 0, 1, 1]


def test_workers_that_cannot_claim_a_gpu_say_so(new_worker, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(devices, "_CLAIMS", tmp_path / "file")
    assert new_worker(GpuPlatform("CUDA", [Gpu()])) == 0
    with pytest.raises(InputError, match="its own MDFUND_DEVICE"):
        new_worker(GpuPlatform("CUDA", [Gpu(), Gpu()]))
