"""A program written against a release keeps working. `released/` lists what each one offered."""

import inspect
import re
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import click
import pytest
from rq.utils import import_attribute

from voucher_app.cli import voucher
from voucher_app.core.jobs import running
from voucher_app.moves import MOVES, ROOT

CHECKOUT = Path(__file__).parents[1]
LINES = [
    line
    for file in (CHECKOUT / "tests/released").glob("*.txt")
    for line in file.read_text().splitlines()
]


def promised(*kinds):
    lines = {line for line in LINES if line.split()[0] in kinds}
    assert lines
    return lines


@pytest.fixture
def old_paths():
    """Forgets the old paths afterwards, so that another test's use of one still warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        yield
    for old in sorted(MOVES, reverse=True):
        module = sys.modules.get(ROOT + old)
        if module and module.__spec__.origin is None:
            parent, _, leaf = module.__name__.rpartition(".")
            vars(sys.modules[parent]).pop(leaf, None)
            del sys.modules[module.__name__]


def test_every_route_is_still_there(site):
    offered = {
        f"route {method} {re.sub('<.*?>', '<>', rule.rule)}"
        for rule in site.app.url_map.iter_rules()
        for method in rule.methods
    }
    assert promised("route") - offered == set()


def test_every_json_field_is_still_there(site):
    document = site.client().get("/api/v1/openapi.json").json

    def has(schema, names):
        if reference := schema.get("$ref"):
            return has(document["components"]["schemas"][reference.split("/")[-1]], names)
        if not names:
            return True
        inner = [*schema.get("allOf", []), *schema.get("anyOf", []), schema.get("items")]
        field = schema.get("properties", {}).get(names[0])
        return (field is not None and has(field, names[1:])) or any(
            has(each, names) for each in inner if each
        )

    for line in promised("field"):
        _, method, path, reply, names = line.split()
        call = document["paths"][path][method]
        body = call["requestBody"] if reply == "sent" else call["responses"][reply]
        assert has(body["content"]["application/json"]["schema"], names.split(".")[1:]), line


def test_every_command_and_flag_is_still_there():
    for line in promised("command"):
        command = voucher
        for word in line.split()[2:]:
            if word.startswith("-"):
                assert any(word in option.opts for option in command.params), line
            else:
                command = command.get_command(click.Context(command), word)
                assert command, line


def test_every_module_name_and_parameter_is_still_there(old_paths):
    for line in promised("module", "python"):
        _, path, *rest = line.split()
        value = import_module(path)
        if rest:
            value = getattr(value, rest[0])
        if rest[1:]:
            assert set(rest[1].split(",")) <= set(inspect.signature(value).parameters), line


def test_every_move_leads_somewhere(old_paths):
    for old, new in MOVES.items():
        (old_path, _, name), (path, _, renamed) = old.partition(":"), new.partition(":")
        before, now = import_module(ROOT + old_path), import_module(ROOT + path)
        assert now.__spec__.origin, f"{new} has itself moved"
        if name:
            assert getattr(before, name) is getattr(now, renamed or name)


def test_a_job_queued_by_the_release_finds_its_function(old_paths):
    assert import_attribute("voucher_app.core.jobs.perform") is running.perform


@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("import voucher_app.core.qr", "core.web.qr"),
        ("from voucher_app.core.settings import BASE_URL", "core.settings.site.BASE_URL"),
        ("from voucher_app.core.pause import *; is_paused", "core.storage.pause"),
    ],
)
def test_an_old_path_warns_its_caller_of_the_new_one(statement, new):
    ran = subprocess.run([sys.executable, "-c", statement], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert re.search(rf"<string>:1: DeprecationWarning: \S+ has moved to {ROOT}{new}\n", ran.stderr)


def test_no_code_of_ours_imports_an_old_path():
    gone = [
        old
        for old in MOVES
        if ":" not in old
        and not (CHECKOUT / "voucher_app" / old.replace(".", "/") / "__init__.py").exists()
    ]
    old_path = re.compile(rf"voucher_app\.({'|'.join(map(re.escape, gone))})\b")
    folders = ("voucher_app", "tests", "benchmarks")
    ours = (file for folder in folders for file in (CHECKOUT / folder).rglob("*.py"))
    on_purpose = {Path(__file__), CHECKOUT / "tests/upgrade/under_the_release.py"}
    assert {file for file in ours if old_path.search(file.read_text())} == on_purpose
