import pytest

import rtbank
from rtbank_designs.family import Preset, designer
from rtbank_designs.support import shortfalls
from rtbank_designs.support.shortfalls import DesignWarning
from tests.support.stored import small_design


@designer
def falls_short(refuse=False):
    shortfalls.report("it has 3 dB of ripple")
    shortfalls.report("it has 3 dB of ripple")
    if refuse:
        raise rtbank.DesignError("out of reach")
    return small_design("critical")


def test_a_program_is_warned_once_at_its_own_line():
    with pytest.warns(DesignWarning, match="3 dB of ripple") as caught:
        falls_short()
    assert [warning.filename for warning in caught] == [__file__]


def test_presets_refusals_and_collected_messages_raise_no_warning(recwarn):
    Preset("", lambda sample_rate: falls_short()).make(48_000)
    with pytest.raises(rtbank.DesignError):
        falls_short(refuse=True)
    with shortfalls.collect() as missed:
        falls_short()
    assert missed == ["it has 3 dB of ripple"]
    assert not recwarn
