"""A processor of every kind, with settings other than the defaults, and what each does to noise."""

import functools
import importlib.util
from pathlib import Path

import numpy as np

import rtbank
from rtbank import Audiogram, Chain, Delay, Gain, GainTable, HearingAid, Meter, Mix
from tests.support.signals import noise

FIXTURES = Path(__file__).parents[1] / "rtbank" / "fixtures" / "setups-v1"


def result(processor):
    """Its output from rest, and then what its meters read."""
    processor.reset()
    numbers = [processor.process(0.1 * noise(6000, processor.channels).reshape(6000, -1))]
    for part in (processor, *processor.named_parts.values()):
        if isinstance(part, Meter):
            numbers += [*part.readings(), *part.metrics.values(), *part.percentiles_db.values()]
    return np.concatenate([np.ravel(some) for some in numbers if some is not None])


def changed(processor, name=None, **values):
    for parameter, value in values.items():
        processor.set(parameter, value)
    if name:
        processor.name = name
    return processor


@functools.cache
def functions():
    spec = importlib.util.spec_from_file_location("fixture_effects", FIXTURES / "effects.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def _bank():
    bank = rtbank.Bank("masking-octave", "float32", channels=2)
    return changed(bank, groups=[[0, 1, 2], [3], [4, 5]], gains_db=[3, -np.inf, -6.5], solo=[0, 2])


def _band_effect():
    count = rtbank.load("masking-octave").band_count
    tail = np.arange(3, dtype=np.int16), np.linspace(0, 1e-3, 300)
    effect = rtbank.BandEffect(
        functions().smooth,
        state={"last": np.full(count, 0.25), "tail": tail, "array": np.zeros(2, complex)},
        params={"share": 0.5, "weights": np.linspace(0, 1, count, dtype="f4"), "on": True, "n": 3},
    )
    return changed(effect, share=0.3)


def _meter():
    meter = Meter(
        "octave",
        "A",
        "slow",
        channels=2,
        full_scale_db_spl=[110, 112.5],
        metrics="LAeq,LCpeak",
        microphone=[{31.5: -2, 1000: 0, 8000: 1.5}, {20: 1, 1000: 0}],
        interval_s=0.05,
    )
    return changed(meter, groups=[[2, 3], [6]])


def _aid():
    left = {250: 20, 1000: 42.5, 4000: "NR"}
    aid = HearingAid(
        Audiogram(left=left, right=Audiogram.standard("S1").left),
        "fig6",
        full_scale_db_spl=95,
        ceiling_dbfs=-6,
        max_output_db_spl={250: 85, 4000: 95},
        linked=True,
        levels="speech",
    )
    return changed(aid, volume_db=-12, attack_ms=10)


def _table_aid():
    table = GainTable({50: {250: 10, 1412.5: 25}, 82.5: {250: 0, 4000: 5}})
    return HearingAid(None, GainTable.for_ears(right=table), full_scale_db_spl=120)


def _calibrated_chain():
    loss = rtbank.HearingLoss(Audiogram(left={500: 30, 4000: 60}))
    return Chain(Meter("octave", full_scale_db_spl=90), changed(loss, bypass=False))


def _graph():
    wet = Chain(Delay(48), changed(Gain(-6), "wet"), rtbank.Limiter(-20, linked=True))
    left = rtbank.Parallel(changed(Gain(-np.inf), "trocken-ü"), wet, align=False)
    return Chain(Mix([[1], [0.5], [-1]]), rtbank.Stack(left, Mix([[0.25, 0.5]])))


def _parametric():
    filters = [("peak", 1000, -6, 1.4), ("low_shelf", 105, 5.5, 0.7), ("high_pass", 20)]
    return changed(rtbank.ParametricEqualizer(filters, -5, channels=2), filter_1_q=3)


def _beam():
    return rtbank.BandEffect(
        functions().noisy_beam,
        "gammatone",
        state={"frames": 0, "share": np.float32(0.3)},
        params={"rng": np.random.default_rng(7)},
        channels=2,
        output_channels=1,
        delay_samples=24,
    )


def _aid_with_effect():
    effect = rtbank.GainEffect(functions().duck, params={"top_db": 50.0}, channels=2)
    return HearingAid(Audiogram.standard("N3"), ears="both", effect=changed(effect, "duck"))


def _rounded():
    return rtbank.Bank(rtbank.load("masking-octave").quantize(20))


KINDS = {
    "bank": _bank,
    "rounded-design": _rounded,
    "subbands": lambda: changed(rtbank.Subbands("cosine-16"), gains_db=np.arange(16.0) - 8),
    "equalizer": lambda: rtbank.Equalizer({31.5: 3, 1000: -6.25}, 44_100, channels=2),
    "parametric": _parametric,
    "meter": _meter,
    "aid": _aid,
    "aid-with-table": _table_aid,
    "loss-in-chain": _calibrated_chain,
    "canceller": lambda: rtbank.FeedbackCanceller(HearingAid(Audiogram.standard("N2")), 480, 8),
    "graph": _graph,
    "beam": _beam,
    "aid-with-effect": _aid_with_effect,
    "band-effect": _band_effect,
    "gain-effect": lambda: rtbank.GainEffect(
        functions().duck, params={"top_db": 50.0}, full_scale_db_spl=100, check_bounds=False
    ),
}
"""The fixtures of version 1 were saved from these, so add to them and change none."""
