"""Files of nodes, and the files in meshes/."""

import numpy as np
import pytest

from kcsa_fem import InputError
from kcsa_fem.io.mesh_file import load_mesh


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "mesh.csv").write_text(text, encoding="utf-8")
        return load_mesh(tmp_path / "mesh.csv")

    return load


@pytest.mark.parametrize(
    "text",
    [
        "x_nm\n-1.5\n0\n1.5\n",
        "-1.5\n0\n1.5",
        "Mesh of 3 nodes\n\nx (nm)\n−1,5\n0\n1,5\n",
        "# x (Å)\n15\n-15\n0\n",
        "x\nÅ\n-15\n0\n15\n",
        ",x_nm\n0,-1.5\n1,0.0\n2,1.5\n",
        "x_nm,potential_mV\n-1.5,9\n0,4\n0,4\n1.5,0\n",
    ],
)
def test_every_form_gives_the_same_nodes(load, text):
    np.testing.assert_allclose(load(text), [-1.5, 0, 1.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_nm\n1\n1\n", "two or more"),
        ("x_nm\n-1\nnan\n1\n", "line 3"),
        ("x_nm\n-1\n1\nnan\n", "line 4"),
        ("x_nm\n-1\n#DIV/0!\n1\n", "line 3"),
        ("x (mm)\n-1\n1\n", "known unit"),
        ("0 -1.5\n1 1.5\n", "one column"),
        ("x_nm\n", "does not hold a column"),
    ],
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
