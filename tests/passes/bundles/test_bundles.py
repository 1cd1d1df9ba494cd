def test_a_bundle_that_is_not_held_shows_only_whether_it_has_room(club, go_to):
    guest = club.guest()
    reply = guest.ask_for("day-guest")
    assert (reply.status_code, reply.json) == (201, {"status": "granted"})
    assert guest.ask_for("day-guest").json == {"status": "already_granted"}
    guest.use()
    assert guest.bundle("day-guest") == {
        "bundleId": "day-guest",
        "expiry": "2027-01-11T12:00:00+00:00",
        "tokensGranted": 3,
        "tokensConsumed": 1,
        "tokensRemaining": 2,
        "tokenResetAt": None,
        "bundleCapacityAvailable": True,
    }
    assert guest.bundle("test") == {"bundleId": "test", "bundleCapacityAvailable": True}
    assert guest.holds("default")


def test_only_a_listed_bundle_on_request_can_be_asked_for(club):
    guest = club.guest()
    for bundle_id in ("test", "resident-pro"):
        reply = guest.ask_for(bundle_id)
        assert (reply.status_code, reply.json) == (403, {"status": "pass_required"})
    club.edit_catalogue(("cap = 10", "listed = false"))
    assert guest.ask_for("day-guest").status_code == guest.ask_for("gold").status_code == 404
    assert guest.bundle("day-guest") is None
    assert club.guest("day-guest").holds("day-guest")


def test_a_place_is_free_the_moment_a_holder_expires(club, go_to):
    club.edit_catalogue(("cap = 10", "cap = 1"))
    club.guest("day-guest")
    late = club.guest()
    go_to("2027-01-11 11:59:59")
    reply = late.ask_for("day-guest")
    assert (reply.status_code, reply.json) == (403, {"status": "cap_reached"})
    assert not late.bundle("day-guest")["bundleCapacityAvailable"]
    go_to("2027-01-11 12:00:00")
    assert late.ask_for("day-guest").status_code == 201


def test_a_holder_can_extend_a_full_bundle(club, go_to):
    club.edit_catalogue(("cap = 10", "cap = 1"))
    holder = club.guest("day-guest", "day-guest")
    assert holder.bundle("day-guest")["expiry"] == "2027-01-12T12:00:00+00:00"


def test_asking_again_within_the_period_brings_no_fresh_tokens(site, club, go_to):
    guest = club.guest("day-guest")
    guest.use()
    assert guest.give_up("day-guest").status_code == 200
    assert (guest.tokens, guest.use().json) == (0, {"error": "not_entitled"})
    go_to("2027-01-11 06:00")
    guest.ask_for("day-guest")
    assert (guest.tokens, guest.bundle("day-guest")["expiry"]) == (2, "2027-01-11T12:00:00+00:00")
    go_to("2027-01-11 12:00")
    guest.ask_for("day-guest")
    assert (guest.tokens, site.violations()) == (3, [])


def test_a_place_that_was_given_up_may_go_to_somebody_else(club):
    club.edit_catalogue(("cap = 10", "cap = 1"))
    first = club.guest("day-guest")
    first.give_up("day-guest")
    assert club.guest().ask_for("day-guest").status_code == 201
    assert first.ask_for("day-guest").json == {"status": "cap_reached"}


def test_only_a_held_bundle_can_be_given_up(club):
    guest = club.guest()
    assert (guest.give_up("test").status_code, guest.give_up("default").status_code) == (404, 409)


def test_removing_a_bundle_does_not_break_its_holders(site, club):
    holder, unused = club.guest("day-guest"), club.code_for("day-guest")
    club.edit_catalogue(("day-guest", "day-visitor"))
    assert holder.use().json["tokensRemaining"] == 2
    assert holder.bundle("day-guest")["tokensRemaining"] == 2
    assert "Day guest 2 of 3 tokens left" in site.client(holder.user).get("/bundles").words
    assert club.guest().redeem(unused) == {"redeemed": False, "reason": "revoked"}
    assert holder.give_up("day-guest").status_code == 200
