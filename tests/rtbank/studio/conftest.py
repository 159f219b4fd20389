import pytest

from tests.support.studio import running_browser, running_studio


@pytest.fixture(scope="module")
def browser():
    with running_browser() as browser:
        yield browser


@pytest.fixture(scope="module")
def studio():
    with running_studio() as studio:
        yield studio
