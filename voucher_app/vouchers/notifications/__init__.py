"""Telling issuers and holders what happened, by e-mail, SMS and webhook."""
