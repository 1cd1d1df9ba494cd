"""What staff see and do: the dashboard, assignments, buyers and flagged orders."""
