"""Whether somebody may look at a path. Looking costs nothing."""

import posixpath
import re
from collections.abc import Iterable
from urllib.parse import unquote

from voucher_app.core import clock
from voucher_app.passes.bundles import holders
from voucher_app.passes.catalogue import Activity, catalogue

LONGEST_PATH = 4000


def may_visit(user_id: int | None, path: str) -> bool:
    """A path that no activity covers is open to all."""
    activities = catalogue().activities.values()
    guards = [guard for reading in readings(path) if (guard := covering(reading, activities))]
    if not guards:
        return True
    if user_id is None:
        return False
    holdings = holders.held_by(user_id, clock.now())
    return all(any(holders.is_entitled(each, holdings) for each in guard) for guard in guards)


def readings(path: str) -> set[str]:
    """The ways in which the server behind the proxy might read it. All of them must be allowed."""
    found = {re.sub(r"(?is)^https?://[^/]*|[?#].*", "", path)}
    for step in (unquote, unquote, _without_parameters, _with_slashes, _resolved):
        found |= {step(each) for each in found}
    return found


def _without_parameters(path: str) -> str:
    return re.sub(r";[^/]*", "", path)


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/")


def _resolved(path: str) -> str:
    return posixpath.normpath(f"/{path}")


def covering(path: str, activities: Iterable[Activity]) -> list[Activity]:
    """Those that name the longest beginning of the path."""
    steps = _steps(path)
    matches = [
        (len(named), activity)
        for activity in activities
        for named in map(_steps, activity.paths)
        if steps[: len(named)] == named
    ]
    longest = max((length for length, _ in matches), default=0)
    return [activity for length, activity in matches if length == longest]


def _steps(path: str) -> list[str]:
    return [step for step in path.casefold().split("/") if step]
