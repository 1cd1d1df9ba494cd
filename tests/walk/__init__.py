"""Every page, as each kind of user, in Chromium. docs/pages.md describes it."""
