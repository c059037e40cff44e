from pathlib import Path

import pvlib
import pytest


@pytest.fixture(scope="session")
def tmy3():
    """Greensboro, North Carolina, as pvlib ships it."""
    return Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
