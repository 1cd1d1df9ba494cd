"""The disk fills up under the whole load, twice, and is given room again."""

import ctypes
import errno
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
from sqlalchemy import text

from tests.drills.caller import PATIENCE
from tests.drills.drill import Drill
from tests.support._rig import Rig, running_rig
from tests.support._servers import short_folder, wait_until
from voucher_app.core.storage import disk
from voucher_app.core.storage.database import db, release

OPERATIONS = 240
_OWN_MOUNTS = 0x20000  # CLONE_NEWNS


@contextmanager
def small_disk() -> Iterator[Path]:
    """A tmpfs that only this process and its children see. Without the right, a plain folder."""
    with short_folder() as folder:
        if sys.platform == "linux" and ctypes.CDLL(None).unshare(_OWN_MOUNTS) == 0:
            with suppress(subprocess.CalledProcessError):
                subprocess.run(["mount", "--make-rprivate", "/"], check=True)
                subprocess.run(["mount", "-t", "tmpfs", "-o", "size=96m", "x", folder], check=True)
        try:
            yield folder
        finally:
            if folder.is_mount():
                subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder: Path) -> Iterator[None]:
    with (folder / "filler").open("wb", buffering=0) as filler:
        try:
            # Bounded, so that no mistake can fill the machine's own disk.
            for _ in range(100):
                filler.write(bytes(disk.MB))
        except OSError as error:
            assert error.errno == errno.ENOSPC
    try:
        yield
    finally:
        (folder / "filler").unlink()


@contextmanager
def limited() -> Iterator[None]:
    """No file of the site's processes may be written to past its first 256 KB."""

    def limit(soft: int) -> None:
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.rlimit(resource.RLIMIT_FSIZE, (soft, resource.RLIM_INFINITY))

    limit(disk.MB // 4)
    try:
        yield
    finally:
        limit(resource.RLIM_INFINITY)


def run(seed: int, log: Path, say: Callable[[str], object]) -> list[str]:
    problems = []
    stand_ins = ("store", "inbox", "paypal", "receiver")
    with (
        small_disk() as folder,
        running_rig("sqlite", *stand_ins, log=log, INSTANCE=str(folder / "instance")) as rig,
    ):
        say("On a tmpfs of 96 MB" if folder.is_mount() else "No tmpfs here: by a file-size limit")
        # Before any worker starts, so that the first warning has somebody to go to.
        rig.site.user("admin")
        rig.serve_in_killable_processes()
        drill = Drill(rig, OPERATIONS, seed)

        def is_warning(mail) -> bool:
            return mail.subject == "The disk is nearly full"

        @contextmanager
        def fill(rig: Rig) -> Iterator[None]:
            refused = drill.setbacks["HTTP 503"]
            # Or sales would go on for a while in the room that the database's log already has.
            db.session.execute(text("PRAGMA wal_checkpoint(TRUNCATE)")).all()
            release()
            with filled(folder) if folder.is_mount() else limited():
                yield
                wait_until(lambda: drill.setbacks["HTTP 503"] > refused, "a refusal", PATIENCE)
                health = httpx.get(f"{rig.url}/healthz", trust_env=False, timeout=PATIENCE)
                check = rig.site.command("check")
                time.sleep(2)
            named = f"The disk at {disk.mount_of(folder)},"
            if health.status_code != 503 or named not in health.text:
                problems.append(f"/healthz answered {health.status_code}: {health.text}")
            if not check.returncode or named not in check.stdout + check.stderr:
                problems.append(f"`voucher check` said:\n{check.stdout}{check.stderr}")

        if folder.is_mount():
            wait_until(lambda: any(map(is_warning, rig.inbox.messages)), "a warning", PATIENCE)
        drill.traps = {"fill the disk": fill}
        drill.run(["", "fill the disk", "", "fill the disk"], say)
        drill.recover()
        say(f"{drill.answered} operations; {drill.setbacks['HTTP 503']} answers were 503")
        return [*problems, *drill.problems()]
