"""A restock meets a mail server that takes only so many mails, while others wait for theirs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tests.drills.caller import PATIENCE
from tests.drills.drill import Drill
from tests.drills.workloads import AnotherExam, compare
from tests.support._rig import Rig, running_rig
from tests.support._servers import wait_until
from tests.support.mail_server import MailServer
from voucher_app.accounts.people import password_reset
from voucher_app.core.storage.database import release
from voucher_app.demo import inbox

OPERATIONS = 120
BUYERS = 150
# Microsoft's 30 mails, in a sixth of its minute.
RATE = (30, 10)
WORKERS = 2


def run(seed: int, log: Path, say: Callable[[str], object]) -> list[str]:
    stand_ins = ("store", "paypal", "receiver")
    with (
        inbox.running(MailServer()) as server,
        running_rig("sqlite", *stand_ins, log=log, SMTP_URL=server.smtp_url) as rig,
    ):
        rig.inbox = server
        rig.serve_in_killable_processes()
        drill = Drill(rig, OPERATIONS, seed)
        clerk, shop = rig.site.user("staff"), AnotherExam(rig, "5002")
        buyers = [str(20_000 + number) for number in range(BUYERS)]
        for ams_id in buyers:
            shop.buy(ams_id)
        drill.recover()

        left = 0

        @contextmanager
        def watch_for_a_payout(_rig: Rig) -> Iterator[None]:
            nonlocal left
            yield
            wait_until(lambda: rig.paypal.payments, "a payout", PATIENCE)
            left = BUYERS - len(server.find(text="SECOND-"))

        server.rate = RATE
        shop.stock(*(f"SECOND-{number:04}" for number in range(BUYERS)))
        wait_until(lambda: server.too_fast, "the limit", PATIENCE)
        password_reset.request_reset(clerk.email, "127.0.0.1", None)
        release()
        before = len(server.messages)
        ahead = server.wait_for(to=clerk.email, timeout=PATIENCE).number - before - 1
        drill.traps = {"mail is rationed": watch_for_a_payout}
        drill.run(list(drill.traps), say)
        waited = drill.recover()

        problems = list(drill.problems())
        held = [(rig.store.customers[each].email, *shop.held(each)) for each in buyers]
        mailed = [
            (mail.to[0], word)
            for mail in server.messages
            for word in mail.text.split()
            if word.startswith("SECOND-")
        ]
        problems += compare("Restocked codes, mailed once to their buyer", held, mailed)
        if ahead > WORKERS:
            problems.append(f"A password reset waited behind {ahead} mails.")
        if not left:
            problems.append("No payout was made until the restock had been mailed.")
        if server.most_connections > WORKERS:
            problems.append(f"{server.most_connections} connections were open at once.")
        if server.too_fast > len(server.messages) // 4:
            problems.append(f"The server had to refuse {server.too_fast} mails.")
        say(f"{len(server.messages)} mails, {server.too_fast} refusals; waited {waited:.0f} s")
        say(f"{ahead} mails went before a reset; {left} of the restock's went after a payout")
        return problems
