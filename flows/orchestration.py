"""A run's steps as a Prefect flow. Import this only after `configure_prefect`."""

from collections.abc import Callable
from typing import Any, TypeVar

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.steps import Steps

Result = TypeVar("Result")


class PrefectSteps(Steps):
    """Each step is a task. There are few, because one costs hundreds of solves."""

    def call(self, name: str, step: Callable[[], Result]) -> Result:
        # A closure, so that Prefect neither copies nor stores the arrays that a step takes.
        def run_step() -> Any:
            return step()

        result: Result = task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)(run_step)()
        return result

    def say(self, message: str) -> None:
        super().say(message)
        get_run_logger().info(message)


def run_as_flow(api_url: str, name: str, quiet: bool, body: Callable[[Steps], Result]) -> Result:
    """Run `body` as the flow `cses-sweep`."""

    def sweep() -> Any:
        return body(PrefectSteps(quiet))

    with temporary_settings({PREFECT_API_URL: api_url}):
        try:
            result: Result = flow(name="cses-sweep", flow_run_name=lambda: name, persist_result=False)(sweep)()
        finally:
            # Logs and task states are sent in the background, and the server may stop next.
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)
    return result
