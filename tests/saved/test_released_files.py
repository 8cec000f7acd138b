"""Every release must open these files. Each expected value is that of the fit that was saved."""

import json

import numpy as np
import pytest
from keep import FILES, KEPT, answers

import censreg


@pytest.mark.parametrize("name", KEPT)
def test_a_released_file_opens(name):
    model = censreg.load(FILES / f"{name}.json")
    expected = json.loads((FILES / f"{name}.expected").read_text())
    found = answers(model, expected["rows"])
    for kind, values in expected["answers"].items():
        np.testing.assert_allclose(found[kind], values, rtol=1e-7, atol=1e-9)
    assert model.formula in " ".join(str(model.summary()).split())


def test_a_released_file_beside_flexsurv():
    model = censreg.load(FILES / "gengamma.json")
    assert model.params.tolist() == pytest.approx([7.397704, -0.0690920, 0.349425], rel=1e-4)
