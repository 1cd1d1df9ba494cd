"""How people reach the office. It stands at the foot of every page and mail."""

from voucher_app.core.storage.preferences import Preference

LONGEST_CONTACT = 200
# One line of an admin's own words: an address, a phone number, a web page, opening hours.
SUPPORT_CONTACT = Preference("site.support_contact", "")


def the_office() -> str:
    """For a sentence that sends someone there: f"Contact {the_office()}." """
    contact = SUPPORT_CONTACT.get()
    return f"the office ({contact})" if contact else "the office"
