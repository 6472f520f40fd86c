"""A solution of release 0.2, whose file said nothing of the scheme. It is never regenerated."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

import nlclaw

STORED = Path(__file__).parent / "old-defaults" / "solution.nc"


def test_it_repeats_its_run():
    stored, repeated = xr.load_dataset(STORED), nlclaw.solve(STORED)
    for name in ("a", "b", "solid_cells"):
        np.testing.assert_allclose(repeated[name], stored[name], rtol=0, atol=1e-12)


def test_the_changelogs_lines_give_its_file_the_old_scheme():
    stored = xr.load_dataset(STORED)
    data = json.loads(stored.attrs["experiment"])
    assert abs(nlclaw.solve(data)["a"] - stored["a"]).max() > 0.01
    scheme = {key: stored.attrs[key] for key in ("lambda", "theta")}
    scheme |= {"flux": "lax-friedrichs", "viscosity": "by-speed"}
    np.testing.assert_allclose(
        nlclaw.solve(data | {"scheme": scheme})["a"], stored["a"], atol=1e-12
    )
