"""Mail that is sent in order of need."""

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    pass
