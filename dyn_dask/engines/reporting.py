"""What the shards did in a batch, added up into its `Report`."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from dyn_dask.engines.engine import Outcomes
from dyn_dask.engines.shard import STORE
from dyn_dask.properties.framework.state import UpdateStats
from dyn_dask.properties.framework.steps import EXCHANGE_SECONDS, Finished
from dyn_dask.report import PropertyReport, Report
from dyn_dask.store.base import EdgeCounts
from dyn_dask.store.batch import Batch
from dyn_dask.store.vertices import ResolvedBatch


def combined(outcomes: Outcomes, names: Iterable[str]) -> dict[str, Finished]:
    """The outcomes of several shards, as if a lone shard had counted them."""
    *counts, missed = zip(*(shard[STORE].value for shard in outcomes), strict=True)
    edges = EdgeCounts._make([*map(sum, counts), np.concatenate(missed)])
    whole: dict[str, Finished] = {STORE: Finished(edges, 0, 0)}
    for name in names:
        first, each = outcomes[0][name], [shard[name].value for shard in outcomes]
        stats: UpdateStats = first.value._replace(
            affected=sum(stats.affected for stats in each),
            changed=sum(stats.changed for stats in each),
            rounds=first.exchanges,
        )
        seconds = max(shard[name].seconds for shard in outcomes)
        whole[name] = Finished(stats, seconds, first.exchanges)
    return whole


def cost_of(outcomes: Outcomes, name: str) -> float:
    """The seconds that a property has taken, as if no other had shared its exchanges."""
    if len(outcomes) == 1:
        return outcomes[0][name].seconds
    slowest = max(shard[name].seconds for shard in outcomes)
    return slowest + EXCHANGE_SECONDS * outcomes[0][name].exchanges


def report_of(version: int, batch: Batch, resolved: ResolvedBatch, counts: EdgeCounts) -> Report:
    """Its `seconds` and `properties` are left to the caller."""
    inserted, deleted, reweighted, ignored, ignored_at = counts
    _, (_, added, removed, _, _), unknown, _ = resolved
    ignored += len(unknown)
    report = Report(
        version, inserted, deleted, reweighted, ignored, len(added), len(removed), 0, {}
    )
    if ignored:
        events = np.sort(np.concatenate([unknown, ignored_at]))
        report._list_ignored = partial(batch._part(events)._removals_frame, events)
    return report


def skipped_report(version: int, names: list[str]) -> Report:
    properties = {name: PropertyReport("update", 0, 0, 0, 0.0) for name in names}
    return Report(version, 0, 0, 0, 0, 0, 0, 0.0, properties, skipped=True)
