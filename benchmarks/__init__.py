"""Speed, each line beside its floor in the same run: `make bench`. See docs/performance.md."""
