"""The page's JavaScript passes the linter, and its JSDoc types pass TypeScript."""

import json
import shutil
import subprocess

import pytest

from tests.support.servers import ROOT, skip_for

SETTINGS = ["package.json", "biome.json", "tsconfig.json"]
PAGE = "rtbank/studio/page"


@pytest.fixture(scope="module")
def tools():
    npm = shutil.which("npm")
    skip_for(None if npm and shutil.which("node") else "Node is not installed (Debian: nodejs npm)")
    wanted = json.loads((ROOT / "package.json").read_bytes())["devDependencies"]
    records = {name: ROOT / "node_modules" / name / "package.json" for name in wanted}
    present = {n: json.loads(r.read_bytes())["version"] for n, r in records.items() if r.exists()}
    if present != wanted:
        subprocess.run([npm, "install", "--no-audit", "--no-fund"], cwd=ROOT, check=True)

    def run(folder, program, *arguments):
        command = [shutil.which(program, path=ROOT / "node_modules/.bin"), *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")

    return run


CHECKS = {
    "linter": (["biome", "ci", "--error-on-warnings"], "debugger;\n", "noDebugger"),
    "types": (["tsc"], '/** @type {number} */\nexport const level = "loud";\n', "TS2322"),
}


@pytest.mark.parametrize("check", CHECKS)
def test_the_page_passes(tools, check):
    result = tools(ROOT, *CHECKS[check][0])
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("check", CHECKS)
def test_a_faulty_module_fails(tools, check, tmp_path):
    command, source, complaint = CHECKS[check]
    for name in SETTINGS:
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / PAGE).mkdir(parents=True)
    (tmp_path / PAGE / "faulty.js").write_text(source)
    result = tools(tmp_path, *command)
    assert result.returncode != 0
    assert complaint in result.stdout + result.stderr
