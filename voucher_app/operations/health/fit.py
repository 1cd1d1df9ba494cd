"""Settings that are each well formed, and still wrong together."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from voucher_app.aa import settings as aa
from voucher_app.core.settings.config import current_config, declared, nearest_name
from voucher_app.core.settings.site import BASE_URL, TRUSTED_PROXIES
from voucher_app.core.web.front_door import logo_file
from voucher_app.operations.health.findings import Finding


def cookie_misfit() -> str | None:
    domain = aa.AA_COOKIE_DOMAIN.value
    if not (domain and aa.is_connected()) or aa.shares_cookies(BASE_URL.value):
        return None
    site, store = (urlsplit(url).hostname for url in (BASE_URL.value, aa.client().store_page("")))
    return (
        f"{aa.AA_COOKIE_DOMAIN.name} is {domain}, but {site} and {store} are not both under it, "
        "so a sign-in does not carry over to the store."
    )


def misfits() -> Iterator[Finding]:
    config = current_config()
    for name in config.unknown_names():
        meant = nearest_name(name)
        guess = f"Did you mean {meant}?" if meant else "Is it misspelt?"
        missed = meant and not config.gives(declared[meant])
        yield Finding(
            "problem" if missed else "note", "settings", f"{name} is not a setting. {guess}"
        )
    if not BASE_URL.value.startswith("https://"):
        words = f"{BASE_URL.name} is not https, as a live site's must be."
        yield Finding("note", "settings", words)
    elif not TRUSTED_PROXIES.value:
        yield Finding(
            "problem",
            "settings",
            f"The site is https, so a proxy stands before it, but {TRUSTED_PROXIES.name} is not "
            "set. All visitors count as one, and one's wrong guesses lock out the rest.",
        )
    if misfit := cookie_misfit():
        yield Finding("problem", "settings", misfit)
    if (logo := logo_file()) and not logo.is_file():
        yield Finding("problem", "settings", f"The logo {logo} is not there.")
