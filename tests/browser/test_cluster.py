from distributed import Client, get_task_stream

from engine.scenario.archive import scenario_from_bytes
from tests.dask_cluster import Cluster
from tests.towns import grid_town


def test_a_sweep_from_the_dashboard_runs_on_a_dask_cluster(visit, server, tmp_path):
    # The field for a cluster appears with a long sweep, and stays once it has an address.
    planner = visit(grid_town()).go("Compare").type("Number of weightings", 100)
    with Cluster(tmp_path, workers=1) as cluster, Client(cluster.address, set_as_default=False) as client:
        planner.type("Dask scheduler", cluster.address).type("Number of weightings", 6)
        with get_task_stream(client) as tasks:
            planner.press("Sweep the weights")
    token = planner.page.url.partition("work=")[2]
    swept = scenario_from_bytes((server.folder / "work" / f"{token}.edgesite").read_bytes()).group("sweep")
    assert len(swept) == 6
    assert len(tasks.data) >= 6
