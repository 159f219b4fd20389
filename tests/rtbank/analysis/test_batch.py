"""Many files, in this thread and on executors."""

import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import pytest

import rtbank
from rtbank.analysis import batch
from tests.support.commands import run
from tests.support.files import write
from tests.support.signals import level_db, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*skipped")

GOOD = {"a.wav": 1, "c.FLAC": 0.5, "deeper/d.wav": 0.1}


@pytest.fixture
def folder(tmp_path):
    for name, gain in GOOD.items():
        write(tmp_path / "takes" / name, gain * noise(4800), subtype="PCM_24")
    for name in ("b.wav", "notes.txt", "._a.wav"):
        (tmp_path / "takes" / name).write_text("not audio")
    return tmp_path / "takes"


@contextmanager
def dask_on_loopback():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, processes=False, **local) as cluster, Client(cluster) as client:
        yield client.get_executor(pure=False)


def another_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize(
    "make_executor", [nullcontext, ThreadPoolExecutor, another_process, dask_on_loopback]
)
def test_results_come_in_order_and_a_bad_file_stops_nothing(folder, monkeypatch, make_executor):
    monkeypatch.setattr(batch, "MAX_IN_FLIGHT", 2)
    design, options = rtbank.load("octave"), {"calibration": 100, "interval_s": 0.05}
    with make_executor() as executor:
        results = dict(rtbank.analyze_files(folder, design, executor=executor, **options))
    assert list(results) == [str(folder / name) for name in sorted([*GOOD, "b.wav"])]
    error = results.pop(str(folder / "b.wav"))
    assert isinstance(error, rtbank.FileError)
    assert "not audio" in str(error)
    for (path, levels), gain in zip(results.items(), GOOD.values(), strict=True):
        assert levels.total_leq_db == pytest.approx(100 + level_db(gain * noise(4800)), abs=0.01)
        alone = rtbank.analyze_file(path, design, **options)
        np.testing.assert_array_equal(levels.intervals.leq_db, alone.intervals.leq_db)


@pytest.mark.parametrize(
    "options", [{"merge_hz": [(0, 500), (900, 9000)], "weighting": "A"}, {"bank": "cosine-4"}]
)
def test_no_file_colours_the_next(tmp_path, options):
    loud = np.r_[np.nan, 5 * noise(4801)]
    takes = [(loud, 48_000), (1e-4 * noise(999), 48_000), (loud, 44_100), (noise(99, 2), 44_100)]
    paths = [write(tmp_path / f"{n}.wav", *take) for n, take in enumerate(takes)]
    for path, levels in rtbank.analyze_files(paths, **options):
        alone = rtbank.analyze_file(path, **options)
        np.testing.assert_equal(vars(levels), vars(alone))


def test_jobs_change_nothing_in_the_output(folder):
    one, two = (run("analyze", folder, "--format", "json", "--jobs", jobs) for jobs in (1, 2))
    assert one == two
    assert [Path(record["file"]).stem for record in two.records] == ["a", "c", "d"]
    assert "b.wav" in two.error
    assert "1 of 4 files failed" in two.stderr


def test_a_wrong_option_is_refused_before_any_file(folder):
    with pytest.raises(rtbank.ArgumentError, match="weighting"):
        rtbank.analyze_files(folder, weighting="B")


class DyingExecutor(Executor):
    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_exception(RuntimeError("out of memory"))
        return self.futures[-1]


def test_a_dead_worker_is_one_failure_and_leaving_cancels_the_rest(folder):
    executor = DyingExecutor()
    results = rtbank.analyze_files(folder, executor=executor)
    assert "a.wav failed: RuntimeError: out of memory" in str(next(results)[1])
    results.close()
    assert [future.cancelled() for future in executor.futures] == [False, True, True, True]


def test_a_pool_that_has_broken_fails_each_remaining_file(folder):
    with ThreadPoolExecutor() as executor:
        results = rtbank.analyze_files(folder, executor=executor)
    assert [type(result) for _, result in results] == [rtbank.FileError] * 4


def test_relative_paths_mean_the_callers_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    results = rtbank.analyze_files(["a.wav"])
    monkeypatch.chdir(folder / "deeper")
    ((path, levels),) = results
    assert (path, levels.file, levels.frames) == ("a.wav", "a.wav", 4800)


def test_what_a_folder_skips_is_counted(folder):
    note = r"takes: skipped 1 file not named as audio \(\.txt\), 1 hidden file"
    with pytest.warns(UserWarning, match=note) as caught:
        rtbank.analyze_files(folder)
    assert caught[0].filename == __file__
    assert batch.search([folder / "deeper"]).notes == []


def test_linked_folders_are_read_once(tmp_path):
    for name in ("takes/z/a.m4a", "takes/.trash/b.wav", "elsewhere/c.MOV"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    links = {"alias": "takes/z", "far": "elsewhere", "far-too": "elsewhere", "z/up": "takes"}
    for name, target in links.items():
        (tmp_path / "takes" / name).symlink_to(tmp_path / target, target_is_directory=True)
    paths, (note,) = batch.search([tmp_path / "takes"])
    assert paths == [str(tmp_path / "takes" / name) for name in ("far/c.MOV", "z/a.m4a")]
    assert note.endswith("skipped 1 hidden folder, 3 repeated folders")
