"""The operator's commands."""

from voucher_app.operations.commands import keys, people, recovery, running, setup

COMMANDS = [
    setup.setup_command,
    recovery.migrate_command,
    running.serve_command,
    running.worker_command,
    running.check_command,
    recovery.backup_command,
    recovery.restore_command,
    recovery.pause_command,
    recovery.resume_command,
    recovery.database,
    keys.keys,
    people.people,
]
