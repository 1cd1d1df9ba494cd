import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.vending.stock.files import xlsx
from voucher_app.core.mail.addresses import find_address
from voucher_app.core.refusals import Refusal
from voucher_app.sheets.people import read_people

BOTH = [("Ana Diaz", "ana@example.org"), ("Bo Li", "bo@example.org")]


def read(content, **options):
    people = read_people(content, most=50, **options)
    found = [(each.name, each.email or each.phone) for each in people.found]
    return found, [(each.line, each.why) for each in people.left_out]


@pytest.mark.parametrize(
    "content",
    [
        "Ana Diaz, ana@example.org\nBo Li, bo@example.org",
        "ANA@example.org;Ana Diaz\n\nbo@example.org;Bo Li\n",
        "Ana\tDiaz\tana@example.org\t555 0100\nBo\tLi\tbo@example.org\t555 0101",
        "Ana Diaz, ana@example.org, Sales\nBo Li, bo@example.org, Field service",
        "Ana Diaz\tSales\tana@example.org\nBo Li\tOps\tbo@example.org",
        "ana@example.org;Ana Diaz;Sales\nbo@example.org;Bo Li;Ops",
        "Ana,Diaz,Sales,ana@example.org\nBo,Li,Ops,bo@example.org",
        "Ana Diaz <ana@example.org>; Bo Li <bo@example.org>",
        '"Ana Diaz" <ana@example.org>, "Bo Li" <bo@example.org>',
        "To: Ana Diaz <ana@example.org>\nCc: Bo Li <bo@example.org>",
        "TO: Ana Diaz <ana@example.org>; Bcc: Bo Li <bo@example.org>",
        "To:\tAna Diaz\tana@example.org\nCc:\tBo Li\t‘bo@example.org’",
        "Ana Diaz ana@example.org\nBo Li (bo@example.org)",
        "1. Ana Diaz - ana@example.org\n2. Bo Li: mailto:bo@example.org",
        "Dept,Surname,First name,E-mail\nOps,Diaz,Ana,ana@example.org\nOps,Li,Bo,bo@example.org",
        "Name,Manager,Email\nAna Diaz,x@example.org,ana@example.org\nBo Li,,bo@example.org",
        xlsx(People=[["Name", "Work e-mail"], *BOTH]),
    ],
    # A workbook begins with the time, and every test process must find the same names.
    ids=lambda content: "workbook" if content[:2] == b"PK" else ascii(content[:24]),
)
def test_a_list_reads_the_same_however_it_is_written(content):
    assert read(content) == (BOTH, [])


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("Cy, cy.example.org", "No e-mail address"),
        ("Cy, cy@example", "Not an e-mail address"),
        ("Cy, cy. ng@example.org", "Not an e-mail address"),
        ("Cy, cy@example.org, boss@example.org", "More than one address"),
        ("Ana again, Ana@example.org", "Listed before, on line 1"),
    ],
)
def test_a_line_that_is_not_one_new_person_is_named(line, why):
    assert read(f"Ana Diaz, ana@example.org\n{line}\nBo Li, bo@example.org") == (BOTH, [(2, why)])


def test_a_faulty_first_line_is_not_lost_as_a_header():
    found, left_out = read("Cy Ng, none\nAna Diaz, ana@example.org\nBo Li, bo@example.org")
    assert (found, [line for line, _ in left_out]) == (BOTH, [1])


def test_a_column_under_another_heading_is_no_name():
    assert read("Name,Email,Team\n,ana@example.org,Ops") == ([("", "ana@example.org")], [])


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("Ana,a@example.org,Ops\nBo,b@example.org,Ops", ["Ana", "Bo"]),
        (
            "Mary Ann,Ng,m@example.org\nBo,Li,b@example.org\nCy,de Wit,c@example.org",
            ["Mary Ann Ng", "Bo Li", "Cy de Wit"],
        ),
    ],
)
def test_with_no_headings_only_the_halves_of_a_name_are_joined(content, names):
    assert [name for name, _ in read(content)[0]] == names


def test_mobile_numbers_do_where_the_caller_takes_them():
    content = "Name,Email,Mobile\nAna,ana@example.org,\nBo,,+1 202 555 0143"
    assert read(content, phones=True)[0] == [("Ana", "ana@example.org"), ("Bo", "+12025550143")]
    assert read(content)[1] == [(3, "No e-mail address")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("".join(f"p{n}@example.org\n" for n in range(51)), "more than 50"),
        ("Name,Work,Home\nAna,a@example.org,b@example.org", "Head the one to use"),
    ],
    ids=["long", "two columns"],
)
def test_a_list_that_cannot_be_taken_says_why(content, words):
    with pytest.raises(Refusal, match=words):
        read(content)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*',;\t\n"<> @.', "Ana", "a@example.org", "Email", "é", "7"])))
def test_any_text_gives_sound_addresses_that_stand_in_it_or_a_refusal(parts):
    text = "".join(parts)
    try:
        found, _ = read(text)
    except Refusal:
        return
    assert all(find_address(email) and email in text.lower().replace('"', "") for _, email in found)


def test_a_name_that_wraps_in_its_cell_is_one_line():
    found = read_people('Name,E-mail\n"Ana\nDiaz",ana@example.org', most=1).found
    assert [person.name for person in found] == ["Ana Diaz"]


def test_a_quantity_is_read_and_a_row_with_a_bad_one_is_left_out():
    rows = [
        "Email,Qty",
        "a@example.org,3",
        "b@example.org,",
        "c@example.org,0",
        "d@example.org,two",
    ]

    people = read_people("\n".join(rows), most=10)

    assert [(each.email, each.quantity) for each in people.found] == [
        ("a@example.org", 3),
        ("b@example.org", 1),
    ]
    assert [each.line for each in people.left_out] == [4, 5]


def test_an_apostrophe_is_straightened_and_a_mails_headings_are_no_names():
    pasted = "To: o’brien@example.org; bo@example.org\nCc:cy@example.org\nLan To: lan@example.org"
    nameless = [("", f"{who}@example.org") for who in ("o'brien", "bo", "cy")]
    assert read(pasted) == ([*nameless, ("Lan To", "lan@example.org")], [])
