import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from tests.support.jack import jack_server  # noqa: F401
from tests.support.pulse import pulse_server  # noqa: F401

# A background job starts with SIGINT ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(1992)


@pytest.fixture(scope="session")
def audio_folder():
    return _folder_named_by("RTBANK_TEST_AUDIO", "test recordings")


@pytest.fixture(scope="session")
def shared_folder():
    return _folder_named_by("RTBANK_TEST_SHARED", "microphone files and tables")


def _folder_named_by(variable, content):
    folder = os.environ.get(variable)
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"{variable} does not name the folder of {content}")
    return Path(folder)
