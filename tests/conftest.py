import os

# The suite runs two workers on two cores; more threads than cores makes OpenMM crawl.
os.environ.setdefault("OPENMM_CPU_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POCL_MAX_PTHREAD_COUNT", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of many commands would compile the package anew

import gc
import locale
import shutil
from functools import cache
from pathlib import Path

import openmm
import pytest

_CHARACTERS = locale.setlocale(locale.LC_CTYPE)


def pytest_itemcollected(item):
    if "opencl" in item.fixturenames or "OpenCL" in item.name:
        item.add_marker("slow")  # its kernels take long to compile


def pytest_collection_finish():
    gc.freeze()  # spares every garbage collection a walk through all that has been imported


@pytest.fixture(autouse=True, scope="session")
def _read_force_fields_once():
    """Reading OpenMM's own would take a tenth of the suite's time. A test's own files may change."""
    from mdfund_plugins.builders import forcefields

    load, once = forcefields.load, cache(forcefields.load)

    def quick(files, texts=()):
        own = not any(Path(file).is_absolute() for file in files)
        return (once if own else load)(files, tuple(texts))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forcefields, "load", quick)
        yield


@pytest.fixture(autouse=True)
def _keep_the_locale():
    """PME on OpenCL resets it to ASCII, which would fail whichever test came next."""
    locale.setlocale(locale.LC_CTYPE, _CHARACTERS)


@pytest.fixture(autouse=True, scope="session")
def _report_only_on_request():
    """Hundreds of tests start runs. Only a protocol that is given `report=True` spends time on a report."""
    from mdfund.run.runner import Runner

    report = Runner._report
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Runner, "_report", lambda self: "report" in self.protocol.model_fields_set and report(self)
        )
        yield


def _missing(reason):
    # CI has everything, so there a skip would hide a test that no longer runs.
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public reference inputs, which is kept outside the repository."""
    folder = Path(os.environ.get("MDFUND_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference data are absent; set MDFUND_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def opencl():
    """The name of the OpenCL platform, where a driver is installed."""
    names = [openmm.Platform.getPlatform(i).getName() for i in range(openmm.Platform.getNumPlatforms())]
    if "OpenCL" not in names:
        _missing("OpenCL has no driver here; install pocl-opencl-icd")
    return "OpenCL"


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, without a window."""
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        _missing("there is no browser here; install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)
