"""Codes sent on to other people, in a mail or as a private link."""
