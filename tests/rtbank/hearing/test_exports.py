"""Audiograms in Apple Health and Noah exports, which are large and personal."""

import io
import tracemalloc
import zipfile

import pytest

from rtbank import ArgumentError, Audiogram
from rtbank.hearing.readers import sources

SECRET = "PRIVATE"
RECORD = f'<Record type="HeartRate" sourceName="{SECRET}" startDate="1999-01-01" value="61"/>\n'
ENTITIES = '<!ENTITY a "40"><!ENTITY b "&a;&a;&a;&a;">'


def health_test(date="1999-05-01 12:00:00 +0000", right='rightEarValue="40"'):
    return (
        f'<Audiogram sourceName="{SECRET}" startDate="{date}"><MetadataEntry key="{SECRET}"/>\n'
        '<SensitivityPoint frequencyValue="500" frequencyUnit="Hz" leftEarValue="24.5"/>\n'
        f'<SensitivityPoint frequencyValue="4000" leftEarValue="50" {right}/>\n</Audiogram>\n'
    )


def health(*parts, declared="<!ELEMENT Audiogram EMPTY>"):
    head = f'<?xml version="1.0"?>\n<!DOCTYPE HealthData [\n<!-- 14 -->\n{declared}\n]>\n'
    return f'{head}<HealthData>\n<Me born="{SECRET}"/>\n{"".join(parts)}</HealthData>\n'


def curve(output, *points, conditions="", name="ToneThresholdAudiogram"):
    body = "".join(
        f"<TonePoints><StimulusFrequency>{freq}</StimulusFrequency>"
        f"<StimulusLevel>{level}</StimulusLevel>{''.join(more)}</TonePoints>"
        for freq, level, *more in points
    )
    conditions += f"<StimulusSignalOutput>{output}</StimulusSignalOutput>"
    return (
        f"<{name}><AudMeasurementConditions>{conditions}</AudMeasurementConditions>{body}</{name}>"
    )


def status(text):
    return f"<TonePointStatus>{text}</TonePointStatus>"


def noah(*curves):
    return f'<HIMSAAudiometricStandard xmlns="urn:a">{"".join(curves)}</HIMSAAudiometricStandard>'


def action(date, level, output="AirConductorLeft"):
    test = noah(curve(output, (1000, level)))
    return f"<p:Action><p:Data>{test}</p:Data><p:ActionDate>{date}</p:ActionDate></p:Action>"


def patients(*actions):
    inner = "<p:Patient><p:Patient><p:Name>{}</p:Name>{}</p:Patient></p:Patient>"
    body = "".join(inner.format(SECRET, own) for own in actions)
    return f'<p:Export xmlns:p="urn:b">{body}</p:Export>'


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return file.getvalue()


def load(content, listener=None):
    data = content if isinstance(content, bytes) else content.encode()
    audiogram = Audiogram.load(io.BytesIO(data), listener)
    assert_impersonal(repr(vars(audiogram)))
    return audiogram


def assert_impersonal(text):
    assert SECRET not in text
    assert "1999" not in text


HEALTH = Audiogram(left={500: 24.5, 4000: 50}, right={4000: 40})
EXPORT = health(RECORD, health_test(), RECORD)


@pytest.mark.parametrize(
    "content",
    [
        EXPORT,
        EXPORT.encode("utf-16"),
        EXPORT.encode("utf-8-sig"),
        zipped({"a/export_cda.xml": "<ClinicalDocument/>", "a/导出.xml": EXPORT}),
        health('<Workout a="1" a="\x0b"/>', health_test(), declared="<!ATTLIST broken <"),
        health(health_test(), f"<!-- {health_test(right='')} -->", '<Audiogram type="a"/>'),
    ],
    ids=range(6),
)
def test_apple_health(content):
    audiogram = load(content)
    assert (audiogram, audiogram.notes) == (HEALTH, ())


def test_the_newest_test_is_used_wherever_the_pieces_divide(monkeypatch):
    older = health_test("1999-05-01 13:00:00 +0200", 'rightEarValue="5"')
    for size in range(60, 100):
        monkeypatch.setattr(sources, "_CHUNK_BYTES", size)
        audiogram = load(health(older, RECORD, health_test(), older))
        assert (audiogram, audiogram.notes) == (HEALTH, ("used the newest of 3 audiograms",))


@pytest.mark.parametrize(("level", "no_response_hz"), [(80, ()), (85, (4000,))])
def test_a_level_at_the_limit_of_the_test_is_no_response(level, no_response_hz):
    right = f'rightEarValue="{level}" rightEarClampingRangeUpperBound="85"'
    assert load(health(health_test(right=right))).right.no_response_hz == no_response_hz


@pytest.mark.parametrize(
    "make",
    [
        lambda: zipped({"export.xml": health(RECORD * 400_000, health_test())}),
        lambda: patients(f"<p:Scan>{'A' * 30_000_000}</p:Scan>" + action("", 50)).encode(),
    ],
    ids=["apple", "noah"],
)
def test_thirty_megabytes_are_never_held(make):
    data = make()
    tracemalloc.start()
    try:
        assert load(data).left.at(4000) == 50
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_noah_gives_unaided_air_conduction_only():
    aided = "<HearingInstrument_1_Condition>Aided</HearingInstrument_1_Condition>"
    spl = "<StimulusdBWeighting>SPL</StimulusdBWeighting>"
    audiogram = load(
        noah(
            curve("AirConductorRight", (500, 65, "<MaskingLevel>40</MaskingLevel>")),
            curve("AirConductorRight", (500, 50), (8000, 95, status("NoResponse"))),
            curve("InsertPhoneLeft", (500, 20, status("Normal")), (750, 0, status("DidNotTest"))),
            curve("InsertPhoneLeft", (-32767, -32767), (1500, 5, status(SECRET))),
            curve("BoneConductorLeft", (1000, 5)),
            curve("FreeFieldLeft", (2000, 5)),
            curve(SECRET, (2000, 5)),
            curve("AirConductorLeft", (3000, 5), conditions=aided),
            curve("AirConductorLeft", (4000, 5), conditions=spl),
            curve("AirConductorLeft", (6000, 100), name="UncomfortableLevel"),
        )
    )
    assert repr(audiogram) == repr(Audiogram.parse("left=500:20 right=500:65,8k:NR"))
    for words in ["masked", "not tested", "Status", "bone", "field", "Output", "aided", "dB HL"]:
        assert words in " ".join(audiogram.notes)
    assert "skipped discomfort levels" in audiogram.notes


def test_noah_patients_and_visits():
    visits = action("1999-03-01T10:00:00", 30) + action("1999-01-01T10:00:00", 20)
    visits += action("1999-04-01T10:00:00", 5, "BoneConductorLeft")
    assert load(patients(visits)).left == {1000: 30}
    assert load(patients(visits, "", action("", 70)), "2").left == {1000: 70}
    with pytest.raises(ArgumentError, match=r"2 patients.*by position"):
        load(patients(visits, visits))
    with pytest.raises(ArgumentError, match="from 1 to 1"):
        load(patients(visits), "2")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (health(health_test(right='rightEarValue="&a;"'), declared=ENTITIES), "never expanded"),
        (f"<!DOCTYPE a [{ENTITIES}]>" + noah(curve("AirConductorLeft", (500, "&a;"))), "never"),
        ('<!DOCTYPE a SYSTEM "absent.dtd">' + noah(), "never expanded"),
        (health(health_test(right=f'rightEarValue="&{SECRET};"')), "damaged: undefined entity"),
        (health(health_test(right=f'rightEarValue="{SECRET}"')), "rightEarValue is not a number"),
        (health(health_test(right='rightEarValue="4" rightEarUnit="dBASPL"')), "is not dBHL"),
        (health(health_test(right='rightEarValue="150"')), "-20 to 130"),
        (health(RECORD), "holds no audiogram"),
        (EXPORT[:-30], "cut short"),
        (health("<!--" + "a" * 3_000_000), "too long"),
        ('<a b="' + "a" * 3_000_000, "too long"),
        ("<a>" * 1000, "too deeply nested"),
        ("<a>" + "".join(f"<name{n}/>" for n in range(30_000)), "too varied"),
        (patients(action("", 5))[:-20], "damaged"),
        (patients(action("", 5, "BoneConductorLeft")), "only bone conduction"),
        (noah(curve("AirConductorLeft", (500, 5), (500, 10))), "two thresholds at 500 Hz"),
        (f"<html>{SECRET}</html>", "holds no audiogram"),
        (zipped({"xl/workbook.xml": "<workbook/>"}), "Save it as CSV"),
        (zipped({f"{SECRET}.xml": EXPORT})[:-40], "nor a whole zip"),
        (zipped({f"{SECRET}.xml": EXPORT}, 0).replace(b"24.5", b"94.5"), "zip is damaged"),
        (zipped({f"{SECRET}.xml": EXPORT}, zipfile.ZIP_BZIP2), "Unpack it first"),
    ],
    ids=range(21),
)
def test_refusals_name_the_cause_and_nothing_personal(content, words):
    with pytest.raises(ArgumentError, match=words) as caught:
        load(content)
    assert_impersonal(str(caught.value))
