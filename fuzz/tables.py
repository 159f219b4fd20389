"""Fuzzes the readers of audiograms, gain tables and microphone files: CSV, JSON, XML and zip."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fuzz.runner import run
from rtbank import Audiogram, Error, GainTable
from rtbank.hearing.readers.table import vocabulary
from rtbank.metering.microphone import Microphone

TABLES = [
    "Frequency (Hz),Left,Right\n250,20,25\n1k,37.5,>100\n4000,60,NR\nPTA,39,62\n",
    "# Right ear\nsep=;\nkHz;dB HL\n0,25;25\n1;37,5\nBone conduction\n2;5\n",
    ",Air,Bone,\nHz,Right,Right,Left\n500,30,10,10\n1000,40,15,15\n",
    "Hz\tRight\tHz\tLeft\n500\t30\t750\t25\n1000\t40\t1000\t35\n",
    "id,ear,type,masked,Hz,dB,heard,notes\nA,L,AC,no,500,40,yes,\nA,R,UCL,1,8000,90,no,late\n",
    "SEQN,AUXU1K1R,AUXU500R,AUXU1K2R,AUXU4KL\n1,30,888,35,666\n2,5,5,5,5\n",
    "Right,,Left,\n500,1000,500,1000\n30,40,25,35\n",
    "Ear,Input,250,1000,4000\nLeft,50,11,21,31\n,80,1,6,15\nRight,50,15,25,35\nRight,MPO,99,99,99\n",
    "Hz  G50  G80\n250  10  -2\n1000  20.5  8\n",
    "Hz,Level,Gain\n250,50,15\n1000,50,25\n250,80,5\n",
    '{"A": {"audiogram_cfs": [250, 500], "audiogram_levels_l": [5, "NR"], '
    '"audiogram_levels_r": [1, null]}}',
    '"Sens Factor =-1.2dB"\n* Hz dB deg\n20.0\t-1.5\t3\n1000\t0.0\t0\n20,000\t2.25\t-9\n',
    "kHz;dB\n0,02;-1,5\n1;0\n20;2\n",
]
HEALTH = (
    '<!DOCTYPE HealthData [<!-- a -->]><HealthData><Audiogram startDate="2020-01-01 12:00:00 +0100"'
    '><SensitivityPoint frequencyValue="500" frequencyUnit="Hz" leftEarValue="85" '
    'leftEarUnit="dBHL" leftEarClampingRangeUpperBound="85"/></Audiogram></HealthData>'
)
NOAH = (
    "<Patient><Action><ActionDate>2020-01-01T12:00:00</ActionDate><HIMSAAudiometricStandard>"
    "<ToneThresholdAudiogram><StimulusSignalOutput>AirConductorRight</StimulusSignalOutput>"
    "<TonePoints><StimulusFrequency>500</StimulusFrequency><StimulusLevel>30</StimulusLevel>"
    "<MaskingLevel>5</MaskingLevel><TonePointStatus>Normal</TonePointStatus></TonePoints>"
    "</ToneThresholdAudiogram></HIMSAAudiometricStandard></Action></Patient>"
)
WORDS = [
    *(word.replace("_", " ") for words in vocabulary.WORDS.values() for word in words.split()[:2]),
    *["L", "R", "250", "1k", "666", "888", "1e99", "NaN", "95+", "<0", "#REF!", "\ufeff", "\u0663"],
    *["NoResponse", "AlwaysResponse", "DidNotTest", "BoneConductorLeft", "<!ENTITY", "&#0;"],
]


def zipped(text: str, method: int) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("export.xml", text)
    return file.getvalue()


def seeds() -> Iterator[bytes]:
    yield from (text.encode() for text in (*TABLES, HEALTH, NOAH))
    yield from (text.encode("utf-16") for text in (TABLES[0], HEALTH))
    yield from (zipped(HEALTH, method) for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED))


def read_every_way(data: bytes) -> None:
    with suppress(Error):
        audiogram = Audiogram.load(io.BytesIO(data), "2" if data.endswith(b"2") else None)
        assert audiogram.describe()
        assert all(note.isprintable() for note in audiogram.notes)
    with suppress(Error):
        table = GainTable.load(io.BytesIO(data))
        assert np.isfinite((table.left or table.right).gains_db(1000)).all()
    with suppress(Error):
        assert np.isfinite(Microphone.load(io.BytesIO(data)).response_db([20, 1000])).all()
    Audiogram.parse(data[:60].decode(errors="replace"))


if __name__ == "__main__":
    warnings.simplefilter("error")
    modules = ["rtbank.hearing", "rtbank.metering.microphone"]
    run(read_every_way, seeds(), modules, [word.encode() for word in WORDS], 1024)
