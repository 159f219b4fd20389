import numpy as np
import pytest
from hypothesis import given

import rtbank
from tests.support.signals import cuts, in_blocks, noise


def stages():
    first, second = (rtbank.Bank(name, channels=2) for name in ("masking-8", "uniform-500hz"))
    first.set_gains_db(np.arange(8))
    return first, rtbank.Meter(channels=2), second


@given(points=cuts(900))
def test_a_chain_equals_its_stages_in_turn(points):
    x, (first, meter, second) = noise(900, 2), stages()
    between = first.process(x)
    meter.process(between)
    chained = stages()
    chain = rtbank.Chain(rtbank.Chain(*chained[:2]), chained[2])
    np.testing.assert_allclose(
        in_blocks(chain.process, x, points), second.process(between), atol=1e-12
    )
    np.testing.assert_allclose(chained[1].leq_db, meter.leq_db, atol=1e-3)
    assert chain.delay_samples == first.delay_samples + second.delay_samples


def test_copy_and_reset_reach_every_stage():
    chain, x = rtbank.Chain(*stages()), noise(700, 2)
    first = chain.process(x)
    twin = chain.copy()
    second = chain.process(x)
    chain.reset()
    assert np.all(chain.processors[1].leq_db == -200)
    np.testing.assert_array_equal(chain.process(x), first)
    np.testing.assert_array_equal(twin.process(x), second)


def test_audio_passes_through_meters():
    x = noise(100)
    np.testing.assert_array_equal(rtbank.Chain(rtbank.Meter(), rtbank.Meter()).process(x), x)


def test_stages_that_do_not_fit_are_refused():
    meter = rtbank.Meter()
    for processors, cause in [
        ((), "one or more"),
        ((meter, "octave"), "one or more"),
        ((meter, rtbank.Chain(meter)), "twice"),
        ((meter, rtbank.Meter(channels=2)), "1 channels.*takes 2"),
        ((meter, rtbank.Meter(rtbank.load("octave", 44_100))), "44100 Hz"),
    ]:
        with pytest.raises(rtbank.ArgumentError, match=cause):
            rtbank.Chain(*processors)
