"""Every route declares who may use it. `accounts.access` has the rules and enforces them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flask import current_app

View = TypeVar("View", bound=Callable[..., Any])


@dataclass(frozen=True)
class Rule:
    """A decorator for views. `check` raises a refusal to turn the request away."""

    name: str
    check: Callable[[], object]
    # False for what programs call: they get a 401 rather than the sign-in page.
    offers_sign_in: bool = True
    # Whether that page is the buyers' rather than the one for local accounts.
    for_buyers: bool = False

    def __call__(self, view: View) -> View:
        view.__dict__["rule"] = self
        return view


public = Rule("public", lambda: None)


def find_rule(endpoint: str, method: str = "GET") -> Rule | None:
    if endpoint == "static":
        return public
    view = current_app.view_functions[endpoint]
    method = "get" if method == "HEAD" else method.lower()
    of_class = getattr(getattr(view, "view_class", None), method, None)
    return getattr(of_class, "rule", None) or getattr(view, "rule", None)
