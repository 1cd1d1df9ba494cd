"""What staff and the operator watch: figures, alerts, invariants and personal data."""
