"""A real Dagster webserver and daemon on loopback, started as `make ui` starts them."""

import subprocess
from contextlib import contextmanager, suppress

import dagster as dg
import psutil
import requests

from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.lineage import EARLIER
from rm_pipeline.orchestration.partitions import RANGE_END, RANGE_START
from rm_pipeline.orchestration.resource import Pipeline
from tests.support import COMMAND, QUICK, free_port, wait_for

LOCATION = {"repositoryLocationName": "rm_pipeline.definitions", "repositoryName": "__repository__"}


def configure(folder, operations=""):
    path = folder / "operator.toml"
    path.write_text(
        f"{QUICK}[operations]\nextracts = ['landing']\nout = 'out'\n"
        f"report_url = 'http://127.0.0.1:{free_port()}/reports'\n{operations}"
    )
    return path


class Server:
    def __init__(self, folder, port, out="out"):
        self.folder, self.out, self.url = folder, folder / out, f"http://127.0.0.1:{port}"
        self.instance = None

    def graphql(self, query, **variables):
        answer = requests.post(
            f"{self.url}/graphql", json={"query": query, "variables": variables}, timeout=120
        ).json()
        assert "errors" not in answer, answer
        (result,) = answer["data"].values()
        return result

    def ready(self):
        with suppress(requests.ConnectionError):
            return self.graphql("{ assetNodes { id } }")

    def finished_run(self, after):
        """The one run that follows the first `after` runs, once it has ended."""
        wait_for(lambda: self.instance.get_runs_count() > after, "a run", pause=0.5)
        run_id = self.instance.get_runs(ascending=True)[after].run_id
        wait_for(lambda: self.instance.get_run_by_id(run_id).is_finished, "its end", pause=0.5)
        return self.instance.get_run_by_id(run_id)

    def events(self, run, kind):
        return self.instance.all_logs(run.run_id, of_type=kind)

    def failure(self, run):
        (event,) = self.events(run, dg.DagsterEventType.STEP_FAILURE)
        return event.dagster_event.step_failure_data.error.message

    def computed(self, runs):
        """The time at which each (asset, partition) was computed. None may be computed twice."""
        times = {}
        for run in runs:
            for event in self.events(run, dg.DagsterEventType.ASSET_MATERIALIZATION):
                done = event.asset_materialization
                if done.asset_key.path[0].startswith(EARLIER):
                    continue
                if done.metadata["computed"].value:
                    key = done.asset_key.to_user_string(), done.partition
                    assert key not in times
                    times[key] = event.timestamp
        return times


def missing_in_the_ui(out):
    """The partitions that Dagster shows as missing, by asset."""
    graph, missing = build_definitions(Pipeline(config=str(out))).resolve_asset_graph(), {}
    with dg.DagsterInstance.from_config(str(out / ".dagster")) as instance:
        for asset in graph.asset_nodes:
            keys = asset.partitions_def.get_partition_keys(dynamic_partitions_store=instance)
            if absent := set(keys) - instance.get_materialized_partitions(asset.key):
                missing[asset.key.to_user_string()] = absent
    return missing


def months_of(run):
    return run.tags[RANGE_START][:7], run.tags[RANGE_END][:7]


def serving(config):
    port = free_port()
    return started([*COMMAND, "ui", config, "--port", str(port)], Server(config.parent, port))


@contextmanager
def started(command, server, seconds=240, **options):
    log = server.folder / "ui.log"
    with (
        log.open("w") as file,
        subprocess.Popen(
            command, stdout=file, stderr=file, cwd=server.folder, **options
        ) as process,
    ):
        try:
            wait_for(lambda: process.poll() is not None or server.ready(), "the UI", seconds, 1)
            assert process.poll() is None, log.read_text()
            with dg.DagsterInstance.from_config(str(server.out / ".dagster")) as server.instance:
                yield server
        finally:
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process(process.pid).children(recursive=True)
                process.terminate()
                for straggler in psutil.wait_procs(children, timeout=15)[1]:
                    straggler.kill()
