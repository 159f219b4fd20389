"""Draws limit.svg: `rtbank live --limit` after a quarter of an hour of made music."""

import asyncio
import contextlib
import shutil
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

import rtbank
from rtbank.metering.limits import Limit, Limits
from rtbank.sources.file import FileSource
from rtbank.view.analyser import Analyser

PICTURE = Path(__file__).resolve().with_name("limit.svg")
RATE, LENGTH_S = 16_000, 900
LIMITS = Limit.parse("LAeq15min=100"), Limit.parse("LCpeak=125")


async def draw(reader):
    metrics = [name for limit in LIMITS for name in limit.names]
    meter = rtbank.Meter(rtbank.load("third-octave", RATE), full_scale_db_spl=130, metrics=metrics)
    (source := FileSource(reader)).start(meter)
    screen, now_s = Analyser(source, meter, None, "third-octave"), 0.0
    screen.clock = lambda: now_s
    screen.show_limits(Limits(meter, LIMITS))
    async with screen.run_test(size=(100, 28)) as pilot:
        for now_s in np.arange(LENGTH_S - 4, LENGTH_S - 0.2, 0.125):  # noqa: B007
            screen.tick()
            await pilot.pause()
        await pilot.press("p")


time_s = np.arange(LENGTH_S * RATE) / RATE
band = signal.lfilter([0.012], [1, -0.9], np.random.default_rng(0).standard_normal(len(time_s)))
beat = np.exp(-8 * (time_s % 0.5))
music = (band * (1 + beat) + 0.3 * beat * np.sin(2 * np.pi * 60 * time_s)) * (0.7 + time_s / 1200)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    soundfile.write("concert.wav", music, RATE)
    with rtbank.AudioReader("concert.wav") as recording:
        asyncio.run(draw(recording))
    shutil.move(next(Path().glob("rtbank-*.svg")), PICTURE)
