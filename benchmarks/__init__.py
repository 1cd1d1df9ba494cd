"""Speed beside its floor in the same run: `make bench`. See docs/programmers/performance.md."""
