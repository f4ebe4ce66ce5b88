import contextlib
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import mmo_core as mmo
from mmo_core.simulation import _cores, _sweep, _workers

DECAY = mmo.Model({"x": "-k*x"}, parameters={"k": 1.0}, start={"x": 1.0})


def check_decay(**options):
    model, rates = DECAY, [0.5, float("nan"), 2.0, 3.0]
    ends = mmo.sweep(lambda k: mmo.simulate(model.with_parameters(k=k), t_end=1).end["x"], rates, **options)
    failure = ends.pop(1)
    assert ends == pytest.approx(np.exp([-0.5, -2, -3]), rel=1e-8)
    assert isinstance(failure, mmo.SweepFailure) and not failure
    assert np.isnan(failure.value) and failure.reason.startswith("ModelError") and "finite" in failure.reason
    assert "with_parameters" in failure.traceback


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_results_are_in_order_around_a_failure(workers):
    check_decay(workers=workers)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_takes_lambdas_and_is_left_running(pool):
    with pool(2) as executor:
        check_decay(executor=executor)
        assert executor.submit(abs, -1).result() == 1


def test_dask_on_a_local_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options, **quiet) as cluster, distributed.Client(cluster) as client:
        check_decay(executor=client.get_executor())
        assert os.getpid() not in mmo.sweep(lambda _: os.getpid(), range(3), client)


def test_any_iterable_and_uneven_points():
    assert mmo.sweep(abs, []) == []
    assert mmo.sweep(sum, itertools.product([0, 10], [1, 2]), workers=2) == [1, 2, 11, 12]
    slow = range(300, 304)
    assert mmo.sweep(lambda i: time.sleep(0.15 * (i in slow)) or i, range(5000), workers=3) == list(
        range(5000)
    )


def test_a_crash_costs_one_point():
    results = mmo.sweep(lambda i: os._exit(7) if i in (0, 150) else i, range(400), workers=2)
    assert [r.value for r in results if isinstance(r, mmo.SweepFailure)] == [0, 150]
    assert "exit code 7" in results[150].reason and results[151:] == list(range(151, 400))


def test_a_result_that_cannot_be_sent_costs_one_point(monkeypatch):
    monkeypatch.setattr(_sweep, "_MOST_TASKS", 2)
    with ProcessPoolExecutor(1) as executor:
        for options in ({"workers": 2}, {"executor": executor}):
            results = mmo.sweep(lambda i: threading.Lock() if i == 2 else i, range(6), **options)
            assert "lock" in results.pop(2).reason and results == [0, 1, 3, 4, 5]


def test_a_broken_executor_keeps_what_was_finished():
    with ProcessPoolExecutor(1) as executor:
        results = mmo.sweep(lambda i: os._exit(1) if i == 2 else i, range(4), executor)
    assert results[:2] == [0, 1] and "BrokenProcessPool" in results[3].reason


def test_a_sweep_within_a_sweep_stays_in_its_worker():
    def inner(_):
        return set(mmo.sweep(lambda _: os.getpid(), range(3), workers=2)) == {os.getpid()}

    assert mmo.sweep(inner, range(2), workers=2) == [True, True]


def test_workers_draw_different_random_numbers():
    assert len(set(mmo.sweep(lambda _: np.random.rand(), range(20), workers=2))) == 20


@pytest.mark.parametrize("method", sorted({_workers.START_METHOD, "spawn"}))
def test_a_script_without_a_main_guard(tmp_path, method):
    script = tmp_path / "scan.py"
    script.write_text(
        "import mmo_core as mmo\n"
        "from mmo_core.simulation import _workers\n"
        f"_workers.START_METHOD = {method!r}\n"
        "class Box:\n    def __init__(self, x): self.x = x\n"
        "print([type(b) is Box and b.x for b in mmo.sweep(lambda x: Box(2 * x), [1, 2, 3], workers=2)])\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True, timeout=120) == "[2, 4, 6]\n"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_the_sweep_and_its_workers():
    code = (
        "import multiprocessing, time, mmo_core as mmo\n"
        "try:\n    mmo.sweep(lambda _: print(flush=True) or time.sleep(600), range(9), workers=2)\n"
        "except KeyboardInterrupt:\n    print('left', len(multiprocessing.active_children()))\n"
    )
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + code
    process = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, start_new_session=True)
    try:
        process.stdout.read(2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60)[0] == b"left 0\n"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    "option, environment, shown", [(True, {}, True), (False, {}, False), (True, {"TQDM_DISABLE": "1"}, False)]
)
def test_the_bar(option, environment, shown):
    code = f"import time, mmo_core; mmo_core.sweep(time.sleep, [0.6], progress={option})"
    clean = {name: value for name, value in os.environ.items() if not name.startswith("TQDM")}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=clean | environment, check=True
    )
    assert b"1/1" in done.stderr if shown else not done.stderr


@pytest.mark.parametrize(
    "membership, files, quotas",
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, [1.5]),
        ("0::/", {"cpu.max": "50000 100000"}, [0.5]),
        ("2:cpu:/docker/x", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, [3]),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_container_quotas(tmp_path, membership, files, quotas):
    texts = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(_cores.cpu_quotas(tmp_path)) == quotas


def test_the_lower_of_affinity_and_quota_counts(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 3, 5}, raising=False)
    for quotas, cores in [([], 3), ([1.5], 2), ([0.2], 1), ([8], 3)]:
        monkeypatch.setattr(_cores, "cpu_quotas", lambda _, quotas=quotas: quotas)
        assert _cores.usable_cores() == cores


@pytest.mark.parametrize(
    "arguments, options, message",
    [
        (([1], abs), {}, "function first"),
        ((abs, 3), {}, "iterable"),
        ((abs, [1]), {"workers": 0}, "positive whole"),
        ((abs, [1], 4), {}, "executor must be"),
        ((abs, [1], ThreadPoolExecutor), {}, "executor must be"),
        ((abs, [1], ThreadPoolExecutor()), {"workers": 2}, "either"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(mmo.ModelError, match=message):
        mmo.sweep(*arguments, **options)


def test_failures_are_mentioned_unless_silenced(capsys):
    mmo.sweep(lambda x: 1 / x, [1, 0], progress=False)
    assert not capsys.readouterr().err
    mmo.sweep(lambda x: 1 / x, [1, 0])
    assert "1 of 2 points failed; at 0, ZeroDivisionError" in capsys.readouterr().err
