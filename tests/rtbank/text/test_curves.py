"""Tables with several curves. The layouts of one curve are tested on microphone files."""

import numpy as np

from rtbank.text import curves, files


def test_each_column_of_an_autoeq_table_reads_as_numpy_reads_it(shared_folder):
    path = shared_folder / "equalisers" / "hd650-excerpt.csv"
    expected = np.genfromtxt(path, delimiter=",", names=True)
    with files.reading(path) as text:
        table = curves.read(text)
    assert table.freqs_hz == list(expected["frequency"])
    for name in expected.dtype.names[1:]:
        assert list(table.curve(name, (-60, 60)).values()) == list(expected[name])
