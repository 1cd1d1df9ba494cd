"""Proving who one is: passwords, second factors, AA's word, sign-ins and keys."""
