import os
from pathlib import Path

import numpy as np
import pytest


def _folder(variable):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"{variable} does not name a folder")
    return Path(folder)


@pytest.fixture(scope="session")
def reference():
    """Open a file of numbers from the MATLAB toolboxes: reference("rules")["shaw_A"]."""
    folder = _folder("KRYLOVREG_REFERENCE")
    return lambda name: np.load(folder / f"{name}.npz")


@pytest.fixture(scope="session")
def data_folder():
    return _folder("KRYLOVREG_DATA")
