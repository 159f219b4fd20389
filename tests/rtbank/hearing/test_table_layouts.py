"""Tables as audiometers, clinics, surveys and fitting software lay them out. A / ends a line."""

import io
import pickle

import pytest

from rtbank import ArgumentError, Audiogram, GainTable

RIGHT = "right=500:30,1k:40,4k:65"
BOTH = "left=500:25,1k:35,4k:60 " + RIGHT
EITHER = "500:30,1k:40,4k:65"
NO_RESPONSE = "left=500:25,1k:35,4k:60 right=500:30,1k:40,4k:NR"
TWO_COLUMNS = "500,30,25 / 1000,40,35 / 4000,65,60"
ONE_COLUMN = "500,30 / 1000,40 / 4000,65"
LEFT_COLUMN = "500,25 / 1000,35 / 4000,60"
NHANES = "SEQN,AUAEXSTS,AUXU1K1R,AUXU500R,AUXU1K2R,AUXU4KR,AUXU1K1L,AUXU500L,AUXU4KL,AUXU8KL"


def file_of(text):
    return io.BytesIO(text.replace(" / ", "\n").encode())


def assert_notes(notes, words):
    assert words in " ".join(notes) if words else notes == ()


def long_table(heading, left="", right="", last=None):
    rows = [f"L,{point}{left}" for point in LEFT_COLUMN.split(" / ")]
    rows += [f"R,{point}{right}" for point in ONE_COLUMN.split(" / ")]
    return " / ".join([heading, *rows[:-1], last or rows[-1]])


AUDIOGRAMS = [
    # The ear, wherever it is named
    (f"Right ear / Hz,dB HL / {ONE_COLUMN}", RIGHT, ""),
    (f"Ear:,Right / Hz,dB HL / {ONE_COLUMN}", RIGHT, ""),
    (f"# ear: R / {ONE_COLUMN}", RIGHT, ""),
    (f"# freq,right,left / {TWO_COLUMNS}", BOTH, ""),
    (f",Right ear / Hz,Threshold / ,dB HL / {ONE_COLUMN}", RIGHT, ""),
    (f"Right ear (Hz),dB HL / {ONE_COLUMN}", RIGHT, ""),
    (f"Audiogram of the right ear, spring / Hz,dB / {ONE_COLUMN}", RIGHT, "spring"),
    (f"Dr. L. Example / Hz,dB / {ONE_COLUMN}", EITHER, "Dr. L. Example"),
    ("Right ear / 500,1000,4000 / 30,40,65", RIGHT, ""),
    ("Right ear,500,1000,4000 / dB HL,30,40,65", RIGHT, ""),
    ("Right ear / Hz dB / 500 30 / 1000 40 / 4000 65", RIGHT, ""),
    (f"Hz,Both ears / {ONE_COLUMN}", EITHER, ""),
    *[
        (f"{heading} / {TWO_COLUMNS}", BOTH, "")
        for heading in [
            "Fréquence,Oreille droite,Oreille gauche",
            "Frecuencia (Hz),OD,OI",
            "Frequenza,Dx,Sx",
            "Frekvens,Höger öra,Vänster öra",
            "Frequenz,re LL,li LL",
            "Частота,Правое,Левое",
            "周波数,右耳,左耳",
            "freq,rightEar_dBHL,leftEar_dBHL",
            "Hz,RAC,LAC",
            "Hz,AD,AS",
            "Hz,Right (no masking),Left unaided",
        ]
    ],
    # Blocks
    (f"Right / Hz,dB / {ONE_COLUMN} / Left / Hz,dB / {LEFT_COLUMN}", BOTH, ""),
    (f"Hz,dB HL / Right ear / {ONE_COLUMN} / Left ear / {LEFT_COLUMN}", BOTH, ""),
    (f"Hz,Right / {ONE_COLUMN} / Hz,Left / {LEFT_COLUMN}", BOTH, ""),
    ("Hz,Right,Left / 500,30,25 / Hz,Left,Right / 1000,35,40 / 4000,60,65", BOTH, ""),
    ("Hz,Right,Hz,Left / 500,30,4000,60 / 1000,40,500,25 / 4000,65,1000,35", BOTH, ""),
    ("Right,Hz,Left,Hz / 30,500,60,4000 / 40,1000,25,500 / 65,4000,35,1000", BOTH, ""),
    ("Right,,,Left, / Hz,dB,,Hz,dB / 500,30,,4k,60 / 1k,40,,500,25 / 4k,65,,1k,35", BOTH, ""),
    ("Hz R,Hz L,dB R,dB L / 500,4000,30,60 / 1000,500,40,25 / 4000,1000,65,35", BOTH, ""),
    (
        "Ear,Hz,dB,Ear,Hz,dB / R,500,30,L,4000,60 / R,1000,40,L,500,25 / R,4000,65,L,1000,35",
        BOTH,
        "",
    ),
    ("Hz,500,1000,4000 / Right,30,40,65 / Hz,4000,1000,500 / Left,60,35,25", BOTH, ""),
    ("Right / 500,1000,4000 / 30,40,65 / Left / 500,1000,4000 / 25,35,60", BOTH, ""),
    ("Right,,,Left,, / 500,1000,4000,500,1000,4000 / 30,40,65,25,35,60", BOTH, ""),
    ("Right,500,1000,4000,Left,500,1000,4000 / ,30,40,65,,25,35,60", BOTH, ""),
    ("Hz,500,,1000,,4000, / Ear,R,L,R,L,R,L / dB,30,25,40,35,65,60", BOTH, ""),
    ("Left,25,35,60 / Right,30,40,65 / Hz,500,1000,4000", BOTH, ""),
    ("Ear,Hz,dB / Right,500,30 / ,1000,40 / ,4000,65 / Left,500,25 / ,1000,35 / ,4k,60", BOTH, ""),
    # One row for a person
    ("id,age,R500,R1k,R4k,L500,L1k,L4k / 7,61,30,40,65,25,35,60", BOTH, "'age'"),
    ("ac_r_500,ac_r_1000,ac_r_4000,bc_r_2000,PTA / 30,40,65,5,45", RIGHT, "'bc_r_2000'"),
    ("Right 500 Hz,Right 1 kHz,Right 4 kHz / 30,40,65", RIGHT, ""),
    ("R500,30 / R1000,40 / R4000,65", RIGHT, ""),
    ("R500,R1k,R4k,R4k_NR,L500,L1k,L4k,L4k_NR / 30,40,90,1,25,35,60,0", NO_RESPONSE, ""),
    (f"{NHANES} / 9,1,40,30,45,666,35,25,60,888", NO_RESPONSE, "first reading at 1000 Hz, right"),
    (f"{NHANES} / 9,1,888,30,40,65,35,25,60,", BOTH, "could not be obtained: 'AUXU1K1R'"),
    # Other tests
    (f"Air conduction / Hz,R,L / {TWO_COLUMNS} / Bone conduction / 2000,5,5", BOTH, "bone"),
    (f"UCL / Hz,R,L / 2000,95,95 / Air conduction / Hz,R,L / {TWO_COLUMNS}", BOTH, "discomfort"),
    (f"Air and bone conduction / Hz,R,L / {TWO_COLUMNS}", BOTH, ""),
    (f"Bone conduction not tested / Hz,R,L / {TWO_COLUMNS}", BOTH, "not tested"),
    (f"# bone conduction was normal / Hz,R,L / {TWO_COLUMNS}", BOTH, "bone conduction was"),
    (f",Air,Bone / Hz,Right,Left / {TWO_COLUMNS}", RIGHT, "bone conduction: 'Bone' (line 1)"),
    (",Bone,Air / Hz,Left,Right / 500,5,30 / 1000,5,40 / 4000,5,65", RIGHT, "bone"),
    ("Right,Hz / 30,500 / 40,1000 / NR,4000", "right=500:30,1k:40,4k:NR", ""),
    (f"Test,Air,Bone vibrator / Hz,Right,Left / {TWO_COLUMNS}", RIGHT, "bone conduction"),
    (f"Hz,Right,Left aided / {TWO_COLUMNS}", RIGHT, "aided"),
    (f"Hz,Right,Masking / {TWO_COLUMNS}", RIGHT, "masking levels"),
    (f"Hz,Rechts LL,Links KL / {TWO_COLUMNS}", RIGHT, "bone"),
    ("Ear,Type,500,1000,4000 / Right,AC,30,40,65 / ,BC,5,5,5 / Left,AC,25,35,60", BOTH, "bone"),
    ("Hz,500,1000,4000 / Air / R,30,40,65 / L,25,35,60 / Bone / R,5,5,5", BOTH, "bone"),
    (long_table("Ear,Hz,dB,Type", ",AC", ",AC") + " / R,2000,90,MCL", BOTH, "comfortable"),
    (long_table("Ear,Hz,dB,Aided", ",0", ",0") + " / R,2000,10,1", BOTH, "aided"),
    (long_table("Ear,Hz,dB,Unit", ",dB HL", ",dB HL") + " / R,2000,9,dB SPL", BOTH, "dB SPL"),
    (long_table("Ear,Hz,dB,Masked", ",yes", ",yes") + " / R,4000,50,no", BOTH, "masked threshold"),
    ("Hz,R,R masked / 500,30, / 1000,40, / 4000,50,65", RIGHT, "masked threshold at 4000"),
    # No response
    *[
        (f"Hz,R,L / 500,30,25 / 1000,40,35 / 4000,{text},60", NO_RESPONSE, "")
        for text in ["NR", ">100", "> 90 dB", "95+", "110 NR", "NR110", "110 (NR)", "105↓", "≥120"]
    ],
    (long_table("Ear,Hz,dB,Heard", ",yes", ",yes", "R,4000,90,no"), NO_RESPONSE, ""),
    (long_table("Ear,Hz,dB,no_response", ",0", ",0", "R,4000,,1"), NO_RESPONSE, ""),
    (long_table("Ear,Hz,dB,Status", ",OK", ",OK", "R,4000,90,NoResponse"), NO_RESPONSE, ""),
    (long_table("Ear,Hz,dB,Notes", last="R,4000,90,no response at all"), NO_RESPONSE, "at all"),
    (long_table("Ear,Hz,dB,Response", ",1", ",1", "R,4000,90,NR"), NO_RESPONSE, ""),
    ("Hz,R,NR,L,NR / 500,30,,25, / 1000,40,,35, / 4000,90,x,60,", NO_RESPONSE, ""),
    ("Hz,R,L,L NR,R NR / 500,30,25,0,0 / 1000,40,35,0,0 / 4000,90,60,0,1", NO_RESPONSE, ""),
    ("Hz,R,Response / 500,NR,NR / 1000,40,", "right=500:NR,1k:40", ""),
    # What is not understood
    *[
        (f"{title} / Hz,R,L / {TWO_COLUMNS}", BOTH, "line 1")
        for title in ["Lab & Co", "Room,35 dBA", "Calibrated at 94 dB SPL", "Right = O,Left = X"]
    ],
    ("Hz,R,L,Normal (dB HL) / 500,30,25,20 / 1000,40,35,20 / 4000,65,60,20", BOTH, "'Normal"),
    (f"Hz,R,L / {TWO_COLUMNS} / Type,AC,BC", BOTH, "skipped text: 'Type AC BC'"),
    (f"Tinnitus,left / Hz,R,L / {TWO_COLUMNS}", BOTH, "'Tinnitus left'"),
    (long_table("Ear,Hz,dB,Seen", last="R,4000,65,left early"), BOTH, "'Seen'"),
    (long_table("Ear,Hz,dB,Phone", ",DD45", ",ER-3A") + " / R,2000,5,B71", BOTH, "'B71'"),
    (f"Hz,Right,Right XYZ / {TWO_COLUMNS}", RIGHT, "not understood: 'Right XYZ'"),
    (f"Hz,Right XYZ / {ONE_COLUMN}", RIGHT, "assumed air-conduction thresholds"),
    (f"Hz,dB HL,Spread / {TWO_COLUMNS}", EITHER, "'Spread'"),
    (f"Oreja buena / Hz,dB / {ONE_COLUMN}", EITHER, "'Oreja buena'"),
    (long_table("Ear,Hz,dB,Type", ",AC", ",AC") + " / R,2000,90,TEN", BOTH, "'TEN' (line 8)"),
    (long_table("Ear,Hz,dB,Reaction (ms)", ",412", ",530"), BOTH, "'Reaction (ms)'"),
    (long_table("Ear,Hz,dB,Valid", ",true", ",true"), BOTH, "'Valid'"),
    (",Hz,Right / 0,500,30 / 1,1000,40 / 2,4000,65", RIGHT, "line 2"),
    ("ID,Hz,dB / 1,500,30 / 2,1000,40 / 3,4000,65", EITHER, "numbers of the rows"),
    ("# a / " * 300 + ONE_COLUMN, EITHER, ""),
    ("Nr.,Hz,dB / 1,500,30 / 2,1000,40 / 3,4000,65", EITHER, "'Nr.'"),
    (f"Year,2024 / Age,65 / Hz,R,L / {TWO_COLUMNS} / PTA,45,40", BOTH, "'PTA 45 40'"),
    ("Hz,R,L,Mean / 500,30,25,27 / 1000,40,35,37 / 4000,65,60,62", BOTH, "'Mean'"),
    ("Hz,Right / 500,<30 / 1000,40 (masked) / 4000,65", RIGHT, "upper bounds"),
]


@pytest.mark.parametrize(("text", "typed", "noted"), AUDIOGRAMS)
def test_audiograms(text, typed, noted):
    audiogram = Audiogram.load(file_of(text))
    assert repr(audiogram) == repr(Audiogram.parse(typed))
    assert_notes(audiogram.notes, noted)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Hz,Right (dBFS),Left (dBFS) / {TWO_COLUMNS}", "'Right .dBFS.' gives levels in dBFS"),
        (f"Thresholds in dB SPL / Hz,R,L / {TWO_COLUMNS}", "line 1: .* gives levels in dB SPL"),
        (f"Unit,dB(A) / Hz,R,L / {TWO_COLUMNS}", "another unit"),
        (f"Hz,R,L / ,dB SPL,dB SPL / {TWO_COLUMNS}", "line 2: 'dB SPL' gives"),
        ("dB SPL,500,1000,4000 / Right,30,40,65", "'dB SPL' gives"),
        ("Hz,R / 500,30 dB SPL / 1000,40 dB SPL", "gives levels in dB SPL"),
        (f"Conduction,bone / Hz,R,L / {TWO_COLUMNS}", "gives bone conduction"),
        (f"UCL, second visit / Hz,R AC,L AC / {TWO_COLUMNS}", "gives discomfort levels"),
        (f"Hz,Jobb,Bal / {TWO_COLUMNS}", "'Bal' is one of several labels that are not understood"),
        (f"Hz,Left 2019,Left 2024 / {TWO_COLUMNS}", "'Left 2024' is one of several"),
        (f"Hz,Threshold,RT / {TWO_COLUMNS}", "'Threshold' names no ear"),
        ("Ear,Hz,dB / 1,500,30 / 1,1000,40", "line 2: '1' names no ear"),
        ("Ear,500,1000,4000 / Right,30,40,65 / Lfet,25,35,60", "'Lfet' names no ear"),
        ("Ear,Hz,Left / Right,500,30 / Right,1000,40", "both the left and the right"),
        ("Hz,R,L,Heard / 500,30,25,yes / 4000,90,60,no", "could be meant for several values"),
        ("Hz,500,1000,4000 / Right,30,40,90 / No response,0,0,1", "a row of flags"),
        ("Hz,500,1000,4000 / Right,30,40,90 / Heard,yes,yes,no", "a row of flags"),
        ("Hz,R,Heard / 500,30,no / 1000,40,maybe", "'maybe' does not say whether"),
        ("Hz,R,Conduction / 500,30,0 / 1000,10,1", "'1' is one of several labels"),
        (",Right / " * 30 + ONE_COLUMN, "follows 20 other rows of headings"),
        pytest.param("word " * 200_000, "more than 500000 letters", id="prose"),
        (f"Bone / Right thresholds / {ONE_COLUMN} / Left thresholds / {LEFT_COLUMN}", "gives bone"),
        ("id,Hz,R / 1,500,30 / 1,1000,40 / 2,500,30", "several listeners"),
        ("Hz,Right / 500,>25 / 1000,40", "'>25' is not a threshold"),
        ("Hz,Right / 500,666 / 1000,40", "'666' is not a threshold"),
        ("Hz,Right / 500,30 / ,40 / 4000,65", "line 3: '40' has no frequency"),
        ("Ear,25O,1000,4000 / Right,30,40,65", "'25O' is not a frequency"),
        ("Date,Hz,R / 2020,500,30 / 2020,1k,30 / 2024,500,45", "line 4: '45' is a second"),
        (f"{NHANES} / 9,1,888,888,888,888,888,888,888,888", "nothing was measured"),
        ("id,R500,R1k,R4k / A,30,40,65 / B,,,5", "several listeners.*A, B"),
    ],
)
def test_audiograms_that_would_mislead(text, words):
    with pytest.raises(ArgumentError, match=words):
        Audiogram.load(file_of(text))


def test_one_person_of_a_survey():
    rows = [f"{number}.0,1,40,30,40,{number % 100},35,25,60," for number in range(1001, 1080)]
    text = " / ".join([NHANES, *rows])
    assert Audiogram.load(file_of(text), "1065") == Audiogram.parse(BOTH)
    with pytest.raises(ArgumentError, match="no listener '7'"):
        Audiogram.load(file_of(text), "7")
    with pytest.raises(ArgumentError, match="a listener can be chosen only"):
        Audiogram.load(file_of(ONE_COLUMN), "7")


def test_no_response_is_known_for_each_ear_and_reads_as_released():
    audiogram = pickle.loads(pickle.dumps(Audiogram.parse(NO_RESPONSE)))
    assert (audiogram.left.no_response_hz, audiogram.right.no_response_hz) == ((), (4000,))
    assert (audiogram.right[4000], audiogram.right.responded) == (120, {500: 30, 1000: 40})
    assert Audiogram(dict(audiogram.right)).left.no_response_hz == (4000,)
    assert Audiogram({4000: 120}).left.no_response_hz == ()
    assert Audiogram({4000: "NR"}).left.responded is None
    assert Audiogram(right=audiogram.right).describe() == [
        "left ear: no thresholds",
        "right ear: 500:30,1k:40,4k:NR dB HL",
    ]


PLAIN = GainTable({50: {250: 15, 1000: 25, 4000: 35}, 80: {250: 5, 1000: 10, 4000: 19}})
OTHER = GainTable({50: {250: 11, 1000: 21, 4000: 31}})
RIGHT_ONLY, EACH = GainTable.for_ears(right=PLAIN), GainTable.for_ears(OTHER, PLAIN)
HZ, GAINS = "250,1000,4000", "50,15,25,35 / 80,5,10,19"
DOWN = "250,15,5 / 1000,25,10 / 4000,35,19"


@pytest.mark.parametrize(
    ("text", "table", "noted"),
    [
        (f",{HZ} / {GAINS}", PLAIN, ""),
        (f"Hz,50,80 / {DOWN}", PLAIN, ""),
        (f",50,80 / {DOWN}", PLAIN, ""),
        (f",Input level (dB SPL), / Hz,50,80 / {DOWN}", PLAIN, ""),
        (f"Hz,REIG 50 dB SPL,REIG 80 dB SPL / {DOWN}", PLAIN, ""),
        (f"Level,{HZ} / Soft (50),15,25,35 / Loud (80),5,10,19", PLAIN, ""),
        (f"NAL-NL2 insertion gain targets / Input (dB SPL),{HZ} / {GAINS}", PLAIN, ""),
        (f"Input 50 dB / {HZ} / 15,25,35 / Input 80 dB / {HZ} / 5,10,19", PLAIN, ""),
        (
            "Hz,Level,Gain / 250,50,15 / 1k,50,25 / 4k,50,35 / 250,80,5 / 1k,80,10 / 4k,80,19",
            PLAIN,
            "",
        ),
        (f"Right ear / Input,{HZ} / {GAINS}", RIGHT_ONLY, ""),
        (f"Right,{HZ} / {GAINS}", RIGHT_ONLY, ""),
        (f"Ear,Input,{HZ} / R,50,15,25,35 / ,80,5,10,19", RIGHT_ONLY, ""),
        (f"Hz,Right 50,Right 80 / {DOWN}", RIGHT_ONLY, ""),
        (f"Input,Ear,{HZ} / 50,R,15,25,35 / 80,R,5,10,19 / 50,L,11,21,31", EACH, ""),
        (f"Rechts / Pegel,{HZ} / {GAINS} / Links / Pegel,{HZ} / 50,11,21,31", EACH, ""),
        (",Right,,Left / Hz,50,80,50 / 250,15,5,11 / 1000,25,10,21 / 4000,35,19,31", EACH, ""),
        (f"Right,50,80 / {DOWN} / Left,50 / 250,11 / 1000,21 / 4000,31", EACH, ""),
        ("dB,R250,R1k,R4k,L250,L1k,L4k / 50,15,25,35,11,21,31 / 80,5,10,19,,,", EACH, ""),
        (f"Level,Program,{HZ} / 50,1,15,25,35 / 80,2,5,10,19", PLAIN, "'Program'"),
        (f"Level,CR,{HZ} / 50,2,15,25,35 / 80,3,5,10,19", PLAIN, "'CR'"),
        (f",dB,{HZ} / 0,50,15,25,35 / 1,80,5,10,19", PLAIN, "skipped columns"),
        (f"Input,{HZ} / {GAINS} / MPO,95,100,105 / CR,1.5,2,2.1", PLAIN, "output levels: 'MPO'"),
        ("Hz,G50,G80,CR / 250,15,5,2 / 1000,25,10,2 / 4000,35,19,2", PLAIN, "compressor"),
        (f"2cc coupler gain / Input,{HZ} / {GAINS}", PLAIN, "no correction for a coupler"),
        (f"Input,{HZ} / {GAINS} / Total,20,35,54", PLAIN, "'Total 20 35 54'"),
        (f"L,{HZ} / {GAINS}", PLAIN, ""),
        (f"Hz,L50,L80 / {DOWN}", GainTable.for_ears(PLAIN), "took L as the left ear"),
        (f"MPO,110 dB SPL / Input,{HZ} / {GAINS}", PLAIN, "'MPO 110 dB SPL'"),
        ("dB,1000 / 10,20", GainTable({10: {1000: 20}}), ""),
        ("Gain,1000 / 20,50 / 40,60", GainTable({20: {1000: 50}, 40: {1000: 60}}), ""),
        (f"Szint,{HZ} / {GAINS}", PLAIN, "'Szint'"),
    ],
)
def test_gain_tables(text, table, noted):
    loaded = GainTable.load(file_of(text))
    assert loaded == table
    assert_notes(loaded.notes, noted)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"REAR targets (dB SPL),{HZ} / {GAINS}", "'REAR targets .dB SPL.' gives output levels"),
        (f"Output, first fit / Input,{HZ} / {GAINS}", "gives output levels"),
        (f"DSL v5 targets in dB SPL / Input,{HZ} / {GAINS}", "gives output levels"),
        (f"Real-ear aided response / Input,{HZ} / {GAINS}", "gives output levels"),
        (f"Targets,{HZ} / 55,58,62,70 / 75,70,77,85", "as output levels do"),
        (f"Hz,REAR 50,REAR 80 / {DOWN}", "gives output levels"),
        (f"Input,{HZ} / 50,65 dB SPL,70 dB SPL,75 dB SPL", "gives output levels"),
        ("Hz,Input,dB SPL / 250,50,65 / 1000,50,75", "gives output levels"),
        (f"Program,{HZ} / 1,15,25,35 / 2,5,10,19", "has no input level"),
        (f"Szint,{HZ} / 1,15,25,35 / 2,5,10,19", "has no input level"),
        (f"Hz,Program 1,Program 2 / {DOWN}", "no gain.*skipped columns: 'Program 1'"),
        (f"Hz,Left (dB HL),Right (dB HL) / {DOWN}", "gives levels in dB HL"),
        (f"Level,Program,{HZ} / 50,1,15,25,35 / 50,2,5,10,19", "two sets of gains"),
        (f"Level,{HZ} / 50,15,25,35 / Xyz 80,5,10,19", "'Xyz 80' is not a level"),
        (f"Ear,Input,{HZ} / R,50,15,25,35 / Q,80,5,10,19", "'Q'"),
        (f"Level,about 250,1000,4000 / {GAINS}", "'about 250' is not a frequency"),
        (f"Level,NaN,1000,4000 / {GAINS}", "'NaN' is not a frequency"),
        (f"Level,,1000,4000 / {GAINS}", "'15' has no frequency"),
        (f"Level,{HZ} / 50,15,NR,35", "'NR' is not a gain"),
    ],
)
def test_gain_tables_that_would_mislead(text, words):
    with pytest.raises(ArgumentError, match=words):
        GainTable.load(file_of(text))


def test_a_table_for_each_ear():
    assert (EACH.left, EACH.right, EACH.per_ear) == (OTHER, PLAIN, True)
    assert (PLAIN.left, PLAIN.right, PLAIN.per_ear) == (PLAIN, PLAIN, False)
    assert (RIGHT_ONLY.left, RIGHT_ONLY.gains_db(1000, 50)[0]) == (None, 25)
    assert GainTable.for_ears(OTHER).describe() == [
        "left ear, gain at 50 dB SPL: 250:11,1k:21,4k:31 dB",
        "right ear: no gains",
    ]
    with pytest.raises(ArgumentError, match="use its left or its right"):
        EACH.gains_db(1000)
    with pytest.raises(ArgumentError, match="give a GainTable"):
        GainTable.for_ears()
