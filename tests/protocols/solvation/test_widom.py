from types import SimpleNamespace

import numpy as np
import pytest

from mdfund_protocols.solvation import widom_estimator as widom
from support import KB


def test_frames_count_by_their_volume():
    """A hard core takes one unit from volumes of 2 and 8, which leaves 8 of 10 free, not (1/2 + 7/8)/2."""

    def frames(limit):
        for volume in (2, 8) * 10:
            energies = np.where(np.arange(8) < 8 // volume, np.inf, 0.0).reshape(8, 1, 1)
            yield volume, [(SimpleNamespace(self_energy=0), energies)]

    trials = SimpleNamespace(temperature=1 / KB, frames=frames, probe=SimpleNamespace(tail=0))
    found = widom.solvation([widom.insert(trials)], 8, 1.0, 1 / KB)
    assert found.delta_mu.value == pytest.approx(-np.log(0.8))
    assert found.figures["effective_samples"] == pytest.approx(640**2 / (40 * 4 + 70 * 64))
