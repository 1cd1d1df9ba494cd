"""The demo's tour: a page beside the site, whose buttons fill in the site's own sign-in form."""

import re

import httpx
from flask import Flask, Response, render_template, request
from flask.typing import ResponseReturnValue

from voucher_app.demo.samples import PASSWORD, Sample
from voucher_app.demo.samples.orders import STATES
from voucher_app.demo.stand_in_pages import stand_in_app

_HIDDEN_FIELD = re.compile(r'<input type="hidden" name="(\w+)" value="([^"]*)"')


def create_tour(site_url: str, sample: Sample) -> Flask:
    app = stand_in_app(__name__)
    hints = {
        label: site_url + value if value.startswith("/") else value for label, value in sample.hints
    }

    def page(problem: str | None = None) -> str:
        return render_template(
            "demo/tour.html",
            site=site_url,
            hints=hints,
            other_buyers=STATES,
            password=PASSWORD,
            problem=problem,
        )

    @app.get("/")
    def tour() -> ResponseReturnValue:
        return page()

    @app.post("/")
    def sign_in() -> ResponseReturnValue:
        who, destination = request.form["who"], request.form["to"].removeprefix(site_url)
        try:
            reply = _send_sign_in_form(site_url, who, destination)
        except httpx.HTTPError:
            return page("The site does not answer. See what the demo has printed."), 502
        if not reply.is_redirect:
            return page(f"The site no longer admits {who} with the sample password."), 409
        # A browser sends a host's cookies to all its ports, so those set here reach the site.
        cookies = [("Set-Cookie", cookie) for cookie in reply.headers.get_list("Set-Cookie")]
        onward = ("Location", str(reply.url.join(reply.headers["Location"])))
        return Response(status=303, headers=[*cookies, onward])

    return app


def _send_sign_in_form(site_url: str, who: str, destination: str) -> httpx.Response:
    path, field = ("/user/login/email", "email") if "@" in who else ("/user/login", "username")
    with httpx.Client(base_url=site_url, trust_env=False, timeout=60) as visitor:
        hidden = dict(_HIDDEN_FIELD.findall(visitor.get(path).text))
        typed = {field: who, "password": PASSWORD, "destination": destination}
        return visitor.post(path, data=hidden | typed)
