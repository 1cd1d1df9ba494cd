"""The office's search, and forms that act once."""

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    pass
