"""The staff pages with 1,000,000 codes and 100,000 buyers, against a hundredth of that."""

from functools import partial

from benchmarks.office_seed import KNOWN_CODE, seed
from benchmarks.report import Cost, Row, compare_sizes, cost_of
from tests.support._rig import running_rig
from voucher_app.core.features import STAFF_PREFIX

FULL_SIZE = 1_000_000

# Each with words that prove the page found what it should.
PAGES = {
    "Dashboard": ("", "Sample exam 5"),
    "Assignments": ("/assignments", "Sample Buyer"),
    "Assignments, page 30": ("/assignments?page=30", "Sample Buyer"),
    "Assignments of one product": ("/assignments?product=3", "Sample exam 3"),
    "Archived assignments": ("/assignments?archived=1", "archived code"),
    "Search by AMS ID, one old match": ("/assignments?ams_id=1000007", "Sample Buyer 7x"),
    "Search by AMS ID, the oldest 10,000": ("/assignments?ams_id=100", "Sample Buyer"),
    "Search by name, all match": ("/assignments?name=BUYER", "Sample Buyer"),
    "Search by name, none match": ("/assignments?name=nobody", "No assignments match"),
    "Search by e-mail, 1 in 100 match": ("/assignments?email=@firm42.", "@firm42."),
    "Buyers, one old match": ("/buyers?name=buyer+7x", "Sample Buyer 7x"),
    "A buyer's page": ("/buyers/7", KNOWN_CODE),
    "Find one code": ("/assignments/find", "Assigned for order 1"),
}
SEARCHES = {
    "Search box: a code": (KNOWN_CODE, "Held by Sample Buyer"),
    "Search box: an order number": ("1", "Order 1 of"),
    "Search box: one old buyer": ("buyer 7x", "Sample Buyer 7x"),
    "Search box: nothing": ("nobody", "Nothing was found"),
}


def run(database: str) -> list[Row]:
    small, full = _measure(database, FULL_SIZE // 100), _measure(database, FULL_SIZE)
    return [compare_sizes(name, small[name], full[name]) for name in full]


def _measure(database: str, codes: int) -> dict[str, Cost]:
    with running_rig(database) as rig:
        seed(codes)
        staff = rig.site.client("staff")
        results = {}
        for name, (path, expected) in PAGES.items():
            send = partial(staff.post, data={"code": KNOWN_CODE}) if "find" in path else staff.get
            load = partial(send, STAFF_PREFIX + path)
            assert expected in load().text, name
            results[name] = cost_of(rig.site, load)
        for name, (term, expected) in SEARCHES.items():
            url = f"{STAFF_PREFIX}/search"
            load = partial(staff.post, url, data={"term": term}, follow_redirects=True)
            assert expected in load().text, name
            results[name] = cost_of(rig.site, load)
        return results
