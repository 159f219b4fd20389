"""The examples in the README and the manual run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
import soundfile

from tests.support.commands import succeed
from tests.support.exported import need
from tests.support.signals import noise

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def folder_of_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "recordings").mkdir()
    for name, channels in {"speech": 1, "music": 2, "recordings/a": 1, "recordings/b": 2}.items():
        soundfile.write(f"{name}.wav", 0.3 * noise(72_000, channels), 48_000, "PCM_16")


@each([page for page in PAGES if EXAMPLE.search(text_of(page))])
@pytest.mark.usefixtures("folder_of_recordings")
def test_examples_run(page):
    if page.name == "export.md":
        need("cc")
    namespace = {"__name__": "example"}
    for language, code in EXAMPLE.findall(text_of(page)):
        if language == "python":
            exec(compile(code, f"<example in {page.name}>", "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("rtbank "):
                succeed(*shlex.split(line, comments=True)[1:])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
