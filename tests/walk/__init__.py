"""Every page, as each kind of user, in Chromium. docs/programmers/pages.md describes it."""
