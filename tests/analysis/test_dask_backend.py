import operator
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from engine.analysis.sweep import spread_weights, sweep_weights
from engine.analysis.workers import run_tasks
from engine.errors import EdgesiteError, InfeasibleError, InputError
from engine.model.settings import Settings
from engine.research.generator import generate
from engine.research.run import run_study
from tests.dask_cluster import HOST, Cluster, Parcel, fail, square_at_gate, wait_until
from tests.solvers.joint.brute_force import generated_events

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), workers=2) as cluster:
        yield cluster


@pytest.fixture
def cluster(running):
    """Two workers, whatever an earlier test did to them."""
    running.add_workers(2 - sum(worker.poll() is None for worker in running.workers))
    running.workers = [worker for worker in running.workers if worker.poll() is None]
    return running


@pytest.fixture
def parcel(tmp_path):
    parcel = Parcel(tmp_path)
    yield parcel
    parcel.open_gate()


def test_the_shared_value_reaches_each_worker_once(cluster, parcel):
    results = dict(run_tasks(square_at_gate, parcel, [(number, False) for number in range(40)], cluster.address))
    assert [results[number][0] for number in range(40)] == [number**2 for number in range(40)]
    assert len({process for _, process in results.values()}) == 2
    assert parcel.deliveries() == [1, 1]


def test_values_that_look_like_dask_tasks_arrive_untouched(cluster):
    shared, tasks = [(abs, -1)], [[(abs, -2)], ["shared"]]
    assert dict(run_tasks(operator.add, shared, tasks, cluster.address)) == dict(run_tasks(operator.add, shared, tasks))


@pytest.mark.parametrize("error", [InfeasibleError("No plan."), TimeoutError("Too slow."), OSError("No disk.")])
def test_an_error_comes_through_as_it_is(cluster, error):
    with pytest.raises(type(error), match=str(error)):
        list(run_tasks(fail, error, [1, 2], cluster.address))


def test_a_workers_address_is_not_a_schedulers(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        worker = next(iter(client.nthreads()))
    with pytest.raises(EdgesiteError, match="No Dask scheduler answered"):
        list(run_tasks(operator.mul, 2, [1], worker))


def test_several_run_at_once_and_none_is_the_default_client(cluster):
    def multiples(factor):
        results = {}
        for index, result in run_tasks(operator.mul, factor, range(10), cluster.address):
            results[index] = result
            with pytest.raises(ValueError, match="No clients found"):
                distributed.default_client()
        return results

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(multiples, [2, 3, 4]))
    assert found == [{number: factor * number for number in range(10)} for factor in (2, 3, 4)]


@pytest.mark.parametrize("how", ["cancel", "close"])
def test_stopping_returns_while_tasks_run_and_drops_the_rest(cluster, parcel, how):
    cancel = threading.Event()
    results = run_tasks(square_at_gate, parcel, [(number, number > 0) for number in range(20)], cluster.address, cancel)
    assert next(results)[0] == 0
    if how == "cancel":
        cancel.set()
    else:
        results.close()
    assert list(results) == []
    with distributed.Client(cluster.address, set_as_default=False) as client:
        wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.ready)).values()))
        parcel.open_gate()
        wait_until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()))
    assert len(parcel.begun()) <= 3


def test_a_task_is_run_again_if_its_worker_dies(cluster, parcel):
    with ThreadPoolExecutor(1) as pool:
        tasks = [(number, True) for number in range(10)]
        results = pool.submit(dict, run_tasks(square_at_gate, parcel, tasks, cluster.address))
        wait_until(lambda: len(parcel.begun()) == 2)
        cluster.kill(cluster.workers[0])
        parcel.open_gate()
    assert {index: square for index, (square, _) in results.result().items()} == {n: n**2 for n in range(10)}
    assert len({process for _, process in results.result().values()}) == 1


def test_a_study_that_loses_a_worker_midway_equals_the_local_one(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("engine.research.run.render", lambda chart: {})

    def progress(done, total):
        if done == total // 4:
            cluster.kill(cluster.workers[0])

    there = run_study("tune", tmp_path / "there", quick=True, scheduler=cluster.address, progress=progress)
    assert cluster.workers[0].poll() is not None
    assert there == run_study("tune", tmp_path / "here", quick=True)
    remote, local = (pd.read_csv(tmp_path / name / "results.csv", dtype=str) for name in ("there", "here"))
    assert len(remote) == 2 * 27 * 2
    pd.testing.assert_frame_equal(remote.drop(columns="cpu_seconds"), local.drop(columns="cpu_seconds"))


def test_a_cluster_that_falls_apart_is_reported(tmp_path, parcel, monkeypatch):
    monkeypatch.setattr("engine.analysis.dask_backend.NO_WORKERS_SECONDS", 0)
    tasks = [(0, False), (1, True)]
    with Cluster(tmp_path, workers=1) as cluster:
        first, second = (run_tasks(square_at_gate, parcel, each, cluster.address) for each in (tasks, tasks))
        assert next(first)[0] == 0
        cluster.kill(cluster.workers[0])
        with pytest.raises(EdgesiteError, match="Every worker has left"):
            next(first)
        with pytest.raises(EdgesiteError, match="has no workers"):
            list(run_tasks(operator.mul, 2, [1], cluster.address))
        cluster.add_workers(1)
        assert next(second)[0] == 0
        cluster.kill(cluster.scheduler)
        with pytest.raises(EdgesiteError, match="was lost"):
            next(second)


@pytest.mark.parametrize("address", [" ", HOST, f"tcp://{HOST}", f"{HOST}:0", f"{HOST}:70000", f"ftp://{HOST}:0", ":"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="should be an address such as"):
        list(run_tasks(operator.mul, 2, [1], address))


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_leaves_nothing_behind(tmp_path, monkeypatch, listens):
    monkeypatch.setattr("engine.analysis.dask_backend.ANSWER_SECONDS", 0.3)
    before = set(threading.enumerate())
    with socket.socket() as mute:
        mute.bind((HOST, 0))
        if listens:
            mute.listen()
        with pytest.raises(EdgesiteError, match="No Dask scheduler answered"):
            run_study("small", tmp_path / "out", quick=True, scheduler=f"{HOST}:{mute.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
    assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}


def test_a_sweep_gives_the_same_plans_as_on_local_cores(cluster):
    question = generate(300, 30), Settings(), spread_weights(6)
    here, there = sweep_weights(*question), sweep_weights(*question, scheduler=cluster.address)
    assert [plan.replace(seconds=0) for plan in there] == [plan.replace(seconds=0) for plan in here]


def test_a_sweep_for_several_events_gives_the_same_plans_on_a_cluster(cluster):
    town, weightings = generated_events(2), spread_weights(3)
    here, there = (sweep_weights(town, Settings(), weightings, scheduler=at) for at in (None, cluster.address))
    assert [plan.events for plan in there] == [plan.events for plan in here]
