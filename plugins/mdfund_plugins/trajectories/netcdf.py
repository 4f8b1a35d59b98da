"""AMBER's NetCDF trajectories and restarts."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import mdtraj
import numpy as np
from scipy.io import netcdf_file

from mdfund.analysis import check_atoms
from mdfund.contracts import InputError, Model, Reader, TrajectoryFormat
from mdfund.units import Array
from mdfund_plugins.trajectories.frame import Frame, FrameReader, cell_box, require_unpacked

# In nm, ps and degrees. The first of each is the convention's, and holds where a file states none.
_LENGTHS = {"angstrom": 0.1, "nanometer": 1.0}
_TIMES = {"picosecond": 1.0, "femtosecond": 1e-3, "nanosecond": 1e3}
_UNITS = {
    "coordinates": _LENGTHS,
    "cell_lengths": _LENGTHS,
    "cell_angles": {"degree": 1.0, "radian": 180 / np.pi},
    "time": _TIMES,
    "velocities": {f"{a}/{b}": _LENGTHS[a] / _TIMES[b] for a in _LENGTHS for b in _TIMES},
}
_UNWRITTEN = 9e36  # NetCDF fills with 9.97e36


class NetCDF(TrajectoryFormat):
    """Files of the AMBER NetCDF convention (ambermd.org/netcdf/nctraj.xhtml), as LAMMPS also writes them.

    mdtraj reads neither `units` nor `scale_factor` nor the velocities, and counts frames that have no times.
    """

    name = "netcdf"
    suffixes = (".nc", ".ncdf", ".netcdf", ".ncrst")

    def open(self, path: Path, topology: mdtraj.Topology, top: Path | Model | None) -> Reader:
        require_unpacked(path)
        return _Reader(path, topology)


class _Reader(FrameReader):
    def __init__(self, path: Path, topology: mdtraj.Topology) -> None:
        super().__init__(path)
        with closing(_open(path)) as file:
            if "coordinates" not in file.variables:
                raise InputError(
                    f"{path} has no coordinates, only {', '.join(file.variables) or 'a header'}; give the "
                    "trajectory of the positions"
                )
            shape = file.variables["coordinates"].shape
            check_atoms(shape[-2], topology)
            self._is_restart = len(shape) == 2
            times = self._values(file, "time", slice(None))
            self.times = np.full(1 if self._is_restart else shape[0], np.nan)
            if times is not None:
                self.times[:] = times

    def frames(self, numbers: range) -> Iterator[Frame]:
        with closing(_open(self.path)) as file:
            for number in numbers:
                xyz, velocities, edges, angles = (
                    self._values(file, name, number)
                    for name in ("coordinates", "velocities", "cell_lengths", "cell_angles")
                )
                assert xyz is not None
                if "id" in file.variables and not self._is_restart:  # LAMMPS's atoms come in any order
                    order = np.argsort(np.array(file.variables["id"][number]), kind="stable")
                    xyz, velocities = xyz[order], None if velocities is None else velocities[order]
                box = None if edges is None else cell_box(edges, [90] * 3 if angles is None else angles)
                yield Frame(xyz, box, velocities)

    def _values(self, file: Any, name: str, frames: int | slice) -> Array | None:
        if name not in file.variables:
            return None
        # No name is kept for a variable, since a file that is mapped cannot be closed while one exists.
        units = getattr(file.variables[name], "units", "")
        units = (units.decode() if isinstance(units, bytes) else units).strip().lower().removesuffix("s")
        known = _UNITS[name]
        if units and units not in known:
            raise InputError(f"{self.path} has its {name} in {units!r}; convert them to {next(iter(known))}")
        factor = known[units or next(iter(known))] * float(getattr(file.variables[name], "scale_factor", 1))
        values = np.array(file.variables[name][... if self._is_restart else frames], float)
        return np.where(abs(values) > _UNWRITTEN, np.nan, values * factor)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        mark = file.read(4)
    if mark in (b"CDF\x01", b"CDF\x02"):
        try:  # the netCDF4 library would make up the frames that a file has lost
            return netcdf_file(path, mmap=True)
        except (ValueError, IndexError) as error:
            raise ValueError("it is cut off, and shorter than its header says") from error
    if mark not in (b"CDF\x05", b"\x89HDF"):
        raise ValueError("it does not begin as a NetCDF file does")
    try:
        import netCDF4
    except ImportError:
        raise InputError(f"{path} is in a newer form of NetCDF; run `pip install netCDF4`") from None
    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)
    return dataset
