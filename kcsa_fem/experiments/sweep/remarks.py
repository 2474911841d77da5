"""What a user must be told of a sweep, in a few sentences however many points it has."""

import numpy as np

from kcsa_fem.experiments.sweep.points import OK, PENDING
from kcsa_fem.experiments.sweep.table import Table

_SHOWN = 3


def warning_remarks(table: Table) -> list[str]:
    counts = table.warnings()
    common = counts.most_common(_SHOWN)
    remarks = [f"At {count} of {table.plan.size} points: {text}" for text, count in common]
    if others := counts.total() - sum(count for _, count in common):
        remarks.append(f"{others} more points have other warnings, each in its message.")
    return remarks


def failure_remarks(table: Table, among: np.ndarray | None = None) -> list[str]:
    """Of all points, or of those with the indices `among`."""
    indices = np.arange(table.plan.size) if among is None else np.sort(among)
    failed = indices[table.codes[indices] > OK]
    if not len(failed):
        return []
    where = ", ".join(f"{key}={value}" for key, value in table.plan.values_at(failed[0]).items())
    return [
        f"{len(failed)} of {len(indices)} points failed. "
        f"The first is {where}: {table.messages[failed[0]]}"
    ]


def pending_remarks(table: Table) -> list[str]:
    pending = np.count_nonzero(table.codes == PENDING)
    return [f"{pending} of {table.plan.size} points are not computed yet."] if pending else []
