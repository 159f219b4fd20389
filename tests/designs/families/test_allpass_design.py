import numpy as np
import pytest

import rtbank
from tests.support.zhang import constant_q_allpass, uniform_allpass


def polar(magnitude, degrees):
    return magnitude * np.exp(1j * np.radians(degrees))


# For each example: zeros of N(z) and their tolerance, then gains by row and theirs.
# Zhang's rows run from the highest frequency down.
TABLES = {
    "V.1, V.2": (
        uniform_allpass,
        [(0.8714891875, 180), (0.8766671538, 122.3052683866), (0.9260861916, 42.5016379989)],
        2e-7,
        {
            1: polar(0.0302627735, 0.7681354529),
            10: polar(0.0302627960, 16.8534502551),
            20: polar(0.0302627950, 101.5543685800),
        },
        3e-8,
    ),
    "V.3, V.4": (
        lambda: constant_q_allpass(3, 16),
        [(0.6286079520, 180), (0.9006689017, 41.1288383141), (0.9891064072, 5.1376974405)],
        1e-8,
        {
            1: polar(0.1070072981, -2.2462456663),
            8: polar(0.0212329388, 5.1773584521),
            16: polar(0.0033439780, 68.3671614248),
        },
        3e-9,
    ),
    "V.5, V.6": (
        lambda: constant_q_allpass(6, 35),
        [(0.7746684101, 180), (0.9620895353, 27.0695024746), (0.9958787920, 3.4149438852)],
        6e-8,
        {
            1: 0.0562245705 - 0.0011068207j,
            18: 0.0078278983 + 0.0009901602j,
            35: -0.0002164958 + 0.0010856914j,
        },
        2e-8,
    ),
    "V.7, V.8": (
        lambda: constant_q_allpass(12, 60),
        [(0.8685292054, 180), (0.9745350363, 31.1300560332), (0.9962441939, 5.8881952270)],
        5e-6,
        {
            1: 0.0299652696 - 0.0002428394j,
            31: 0.0051571950 + 0.0012100963j,
            60: -0.0008044838 + 0.0005806007j,
        },
        1.2e-6,
    ),
}


@pytest.mark.parametrize("tables", TABLES)
def test_tables_of_chapter_v(tables):
    make, zeros, zero_tolerance, gains, gain_tolerance = TABLES[tables]
    design = make()
    for zero in [0, *(polar(*row) for row in zeros)]:
        assert np.abs(design.poles() - zero).min() < zero_tolerance
    assert {row: design.gains[-row] for row in gains} == pytest.approx(gains, abs=gain_tolerance)


@pytest.mark.parametrize(("decimation", "printed"), [(2, 0.05244), (16, 0.10897)])
def test_imaging_figures(decimation, printed):
    """Zhang's peaks are absolute. Ours are relative to the wanted term, 1 / decimation."""
    rejection_db = constant_q_allpass(3, 16).imaging_rejection_db(decimation)
    assert 10 ** (-rejection_db / 20) / decimation == pytest.approx(printed, rel=0.003)


def test_imaging_grows_with_decimation_and_is_reported():
    design = constant_q_allpass(3, 16)
    peaks = [10 ** (-design.imaging_rejection_db(r) / 20) / r for r in (2, 3, 4, 16)]
    assert peaks == pytest.approx([0.05256, 0.0788, 0.0874, 0.10924], abs=5e-5)
    figures = design.report().figures
    assert figures["imaging_rejection_at_half_rate_db"] == pytest.approx(19.57, abs=0.01)


def test_the_largest_bank_is_still_all_pass():
    design = rtbank.design.allpass(np.geomspace(10, 23_000, 256))
    gains = np.abs(design.system_response(np.geomspace(1, 24_000, 500)))
    assert np.abs(20 * np.log10(gains)).max() < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"centers_hz": [500, 400]}, "ascending"),
        ({"centers_hz": [500, 30_000]}, r"centers_hz\[1\] is 30000"),
        ({"centers_hz": np.arange(1, 258)}, "limit is 256"),
        ({"centers_hz": [500, 900], "bandwidths_hz": [100]}, "2 positive widths"),
        ({"centers_hz": [500, 900], "bandwidths_hz": [100, 0]}, "2 positive widths"),
        ({"bands_per_octave": 48}, "from 1 to 256"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(rtbank.Error, match=message):
        rtbank.design.allpass(**arguments)


@pytest.mark.parametrize(("sample_rate", "top_hz"), [(44_100, 19_953), (41_000, 15_849)])
def test_a_band_that_nyquist_would_cut_short_is_left_out(sample_rate, top_hz):
    assert round(rtbank.design.allpass(sample_rate=sample_rate).centers_hz[-1]) == top_hz
