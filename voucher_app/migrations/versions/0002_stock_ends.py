"""A code's last day, and first contact with AA."""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
