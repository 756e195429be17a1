from rm_pipeline.pipeline.workers.opening import open_workers
from rm_pipeline.pipeline.workers.pool import process_pool
from rm_pipeline.settings import Settings


def test_the_pools_workers_start_with_the_solvers_loaded():
    """Python passes over a module that it cannot preload, and every worker then imports its own."""
    loaded = "'rm_pipeline.pipeline.workers.preload' in __import__('sys').modules"
    with process_pool(2), open_workers(Settings()) as workers:
        assert list(workers.map(eval, [loaded])) == [True]
