import errno
import os
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runner.evaluator.cache import CaseCache
from runner.store import hdf5, lock
from runner.store.journal import frame, read_frames
from runner.store.records import Case, Series, Session, decode, encode
from runner.store.setup import Model, Setup
from simulators.errors import InputError
from tests.runner.project import bowl

SESSION = Session("run", "0", {}, None, Setup(["a", "b"], {}, [Model("python", {}, {}, {})]))
NUMBERS = st.floats(allow_nan=False)
NAMES = st.sampled_from(["FOPT", "WOPT:34/10-A", "50%2F", ".", "", "\u00f8"])
CASES = st.builds(
    Case,
    number=st.integers(0, 2**40),
    realization=st.integers(0, 10**6),
    worker=st.integers(0, 10**5),
    attempts=st.integers(1, 20),
    origin=st.integers(0, 2),
    started=NUMBERS,
    seconds=NUMBERS,
    point=st.tuples(NUMBERS, NUMBERS).map(lambda pair: np.array(pair).tobytes()),
    status=st.sampled_from(["ok", "convergence"]),
    message=st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=20),
    outputs=st.dictionaries(NAMES, st.lists(NUMBERS, min_size=1, max_size=4).map(np.array)).map(Series.pack),
    model=st.integers(0, 3),
    baseline=st.sampled_from(["", "deck", "reactive:0.868965517241"]),
)


def plain(case):
    return (*case[:-3], *case[-2:], {name: array.tolist() for name, array in case.outputs.items()})


@settings(max_examples=20)
@given(st.lists(CASES, min_size=1, max_size=4))
def test_cases_come_back_from_the_journal_and_from_hdf5(cases):
    assert [plain(decode(encode(case))) for case in cases] == list(map(plain, cases))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cases.h5"
        for part in filter(None, (cases[:2], cases[2:])):
            hdf5.extend(path, SESSION, [(part, [0.0] * len(part))])
        assert list(map(plain, hdf5.read_cases(path))) == list(map(plain, cases))
        assert hdf5.verify(path)[0] == SESSION


@given(st.lists(st.binary(min_size=1, max_size=30), min_size=1, max_size=8), st.data())
def test_damage_costs_only_the_record_that_it_hits(payloads, data):
    frames = [bytearray(frame(payload)) for payload in payloads]
    hit = data.draw(st.integers(0, len(frames) - 1))
    frames[hit][data.draw(st.integers(0, len(frames[hit]) - 1))] ^= data.draw(st.integers(1, 255))
    with tempfile.NamedTemporaryFile() as file:
        file.write(b"".join(frames))
        file.flush()
        assert [each.payload for each in read_frames(Path(file.name))] == payloads[:hit] + payloads[hit + 1 :]


def test_cases_h5_reads_with_h5py_alone(project):
    project.run_virtually(seconds=lambda task: 2.5)
    with h5py.File(project.folder.cases) as file:
        assert file.attrs["format"] == 2
        assert list(file["variable_names"].asstr()) == ["x[0]", "x[1]", "x[2]"]
        x, shift = file["variables"][:], 0.1 * file["realization"][:][:, None]
        assert file["outputs/value"][:, 0] == pytest.approx(
            ((x - shift) ** 2 + 0.1 * (x - 0.2) ** 4).sum(axis=1)
        )
        assert (set(file["status"].asstr()), set(file["worker"]), set(file["seconds"])) == (
            {"ok"},
            {1, 2, 3},
            {2.5},
        )


def test_a_result_is_written_before_the_next_task_and_synced_before_it_counts(project, monkeypatch):
    synced, unwritten, unsynced, add = [0], [], [], CaseCache.add
    monkeypatch.setattr(os, "fdatasync", lambda descriptor: synced.append(len(project.cases)))
    monkeypatch.setattr(
        CaseCache, "add", lambda *call: unsynced.append(call[1].number >= synced[-1]) or add(*call)
    )

    def simulate(task):
        unwritten.append(len(project.tasks) - 1 - len(project.cases))
        return bowl(task)

    project.run_virtually("budget.simulations=12", workers=1, simulate=simulate)
    assert (unwritten, unsynced) == ([0] * 12, [False] * 12)


def test_a_campaign_of_format_1_opens_and_goes_on(project):
    """The files were written by the first release. Every later one must pass this test with them."""
    project.folder.claim()
    for kept in (["journal", "cases.h5"], ["cases.h5"]):
        project.folder.journal.unlink(missing_ok=True)
        for name in kept:
            (project.folder.path / name).write_bytes((Path(__file__).parent / "format_1" / name).read_bytes())
        (project.path / "model.py").write_bytes((Path(__file__).parent / "format_1/model.txt").read_bytes())
        with h5py.File(project.folder.cases) as file:
            released = {
                name: file[name][()] for name in ("variables", "realization", "started", "outputs/value")
            }
        assert project.run_virtually("budget.simulations=36") == 0
        for name, column in released.items():
            assert (len(column), project.column(name)[:30].tolist()) == (30, column.tolist())
        assert len(project.tasks) == 6
        assert project.result["start_objective"] == pytest.approx(5.09 + 0.3 * 1.3**4)


class TestLockOnAFileSystemWithoutLocks:
    @pytest.fixture
    def path(self, tmp_path, monkeypatch):
        def unsupported(*_):
            raise OSError(errno.ENOSYS, "Function not implemented")

        monkeypatch.setattr(lock.fcntl, "flock", unsupported)
        monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.2)
        return tmp_path / ".lock"

    def test_a_live_writer_is_noticed(self, path):
        first = lock.Lock(path)
        with pytest.raises(InputError, match=f"in use by process {os.getpid()}"):
            lock.Lock(path)
        first.release()
        lock.Lock(path).release()

    def test_the_lock_of_a_dead_job_on_another_node_is_not_in_the_way(self, path):
        path.write_text("node17 4242 99")
        taken = lock.Lock(path)
        assert str(os.getpid()) in path.read_text()
        taken.release()
