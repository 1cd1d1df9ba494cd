import json
import tomllib

from tests.installs.conftest import CHECKOUT
from tests.support._programs import environment, running_demo, running_site
from tests.support._purchase import buy_two_vouchers
from tests.support._stand_ins import running_stand_ins


def test_no_test_tool_comes_with_it(install):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    installed = {each["name"].lower() for each in json.loads(install.pip("list", "--format=json"))}
    assert "psycopg" in installed
    assert installed & set(project["optional-dependencies"]["dev"]) == set()


def test_the_demo_sells_two_vouchers(install, new_page):
    with running_demo(install.folder / "demo.log", install.program, cwd=install.folder) as demo:
        codes = buy_two_vouchers(new_page(demo.url), demo.hints["Buy a voucher"], "member")
    assert len(set(codes)) == 2


def test_a_site_set_up_by_commands_and_settings_sells_two_vouchers(install, new_page):
    (install.folder / "codes.csv").write_text("Code\nFIRST-1\nSECOND-2\nTHIRD-3\n")
    with running_stand_ins("store", "inbox") as stand_ins:
        store, mails = stand_ins.store, stand_ins.inbox
        store.add_customer("100234", username="member")
        store.add_product("5501")
        settings = stand_ins.environ | {"VOUCHER_INSTANCE": str(install.folder / "instance")}

        def voucher(command):
            return install.voucher(*command.split(), env=environment(settings))

        voucher("migrate")
        exam = "--title Exam --serno 5501 --registration-url https://exams.example.org"
        product = json.loads(voucher(f"products add {exam} --json"))
        voucher("codes import codes.csv --product 5501")
        log = install.folder / "serve.log"
        with running_site(settings, log, program=install.program, cwd=install.folder) as url:
            codes = buy_two_vouchers(new_page(url), f"/nadca-vouchers/{product['id']}", "member")
            assert sorted(codes) == ["FIRST-1", "SECOND-2"]
            assert "SECOND-2" in mails.wait_for(to="member@example.org").text
            assert "Every invariant holds" in voucher("check")
        listed = json.loads(voucher("codes list --product 5501 --json"))
    assert [code["ams_id"] for code in listed] == ["100234", "100234", None]
