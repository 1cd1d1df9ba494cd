def refund(client, reply):
    return client.post(f"/api/v1/uses/{reply.json['useId']}/refund")


def test_tokens_run_out_and_looking_stays_free(club):
    guest = club.guest("day-guest")
    replies = [guest.use() for _ in range(4)]
    assert replies[0].json == {"consumed": True, "tokensRemaining": 2, "useId": 1}
    assert [reply.status_code for reply in replies] == [200, 200, 200, 403]
    assert replies[3].json == {"error": "tokens_exhausted", "tokensRemaining": 0}
    assert guest.use("view").json["consumed"]
    assert guest.use("sandbox").json == {"error": "not_entitled"}
    assert guest.use("dance").status_code == 404


def test_tokens_refresh_on_the_grants_own_day_and_do_not_pile_up(site, club, go_to):
    go_to("2027-01-31 09:00")
    guest = club.guest("resident-guest")
    for moment, reset_at in [
        ("2027-02-01 00:00", "2027-02-28"),
        ("2027-02-28 09:00", "2027-03-31"),
        ("2032-02-03 00:00", "2032-02-29"),
    ]:
        go_to(moment)
        assert guest.use().json["tokensRemaining"] == 2
        held = guest.bundle("resident-guest")
        assert (held["tokensConsumed"], held["tokenResetAt"]) == (1, f"{reset_at}T09:00:00+00:00")
    assert site.violations() == []


def test_the_tokens_that_lapse_first_are_spent_first(club, go_to):
    guest = club.guest("resident-guest", "day-guest")
    guest.use()
    assert guest.bundle("day-guest")["tokensRemaining"] == 2
    go_to("2027-02-10 06:00")
    guest.ask_for("day-guest")
    guest.use()
    assert guest.bundle("day-guest")["tokensRemaining"] == 3


def test_a_cost_is_paid_across_bundles_or_not_at_all(site, club):
    club.edit_catalogue(("cost = 1\n", "cost = 4\n"))
    guest = club.guest("day-guest", "invited-guest")
    assert guest.use().json["tokensRemaining"] == 2
    assert guest.use().json == {"error": "tokens_exhausted", "tokensRemaining": 2}
    assert (guest.tokens, site.violations()) == (2, [])


def test_a_repeat_with_the_same_key_spends_nothing(club):
    guest, other = club.guest("day-guest"), club.guest("day-guest")
    key = {"Idempotency-Key": "once"}
    first = guest.use(headers=key)
    assert (guest.use(headers=key).json, guest.tokens) == (first.json, 2)
    assert guest.use("view", headers=key).json["error"] == "idempotency_key_reused"
    assert other.use(headers=key).json["useId"] != first.json["useId"]


def test_a_service_spends_for_a_named_user_and_refunds_once(site, club):
    guest, service = club.guest("day-guest"), club.guest(user=site.user("staff"))
    used = service.use(json={"email": guest.user.email.upper()})
    assert service.use(json={"userId": guest.user.id}).json["tokensRemaining"] == 1
    assert refund(service.api, used).json == {"refunded": True, "tokensRemaining": 2}
    assert refund(service.api, used).json["error"] == "already_refunded"
    assert service.use(json={"amsId": "nobody"}).json["error"] == "unknown_user"
    assert (guest.tokens, site.violations()) == (2, [])


def test_a_guest_neither_spends_for_others_nor_refunds(club):
    guest, other = club.guest("day-guest"), club.guest("day-guest")
    assert guest.use(json={"userId": other.user.id}).status_code == 403
    assert refund(guest.api, guest.use()).status_code == 403
    assert (guest.tokens, other.tokens) == (2, 3)


def test_a_refund_after_a_refresh_does_not_pile_tokens_up(site, club, go_to):
    guest = club.guest("resident-guest")
    used = guest.use()
    go_to("2027-02-11 00:00")
    assert refund(site.api("staff"), used).json["tokensRemaining"] == 3
    assert site.violations() == []


def test_a_pool_activity_spends_and_claims_together_or_does_neither(site, club, shop):
    club.offer_practice_exam()
    shop.stock("PRACTICE-1")
    guest = club.guest("resident-guest", "day-guest")
    used = guest.use("practice")
    assert used.json["code"] == "PRACTICE-1"
    assert shop.assignment("PRACTICE-1").seen_at is not None
    assert guest.bundle("resident-guest")["tokensRemaining"] == 2
    assert (guest.use("practice").json["error"], guest.tokens) == ("out_of_stock", 5)
    assert refund(site.api("staff"), used).json["error"] == "not_refundable"
    assert "PRACTICE-1" in site.client(guest.user).get("/bundles/activities/practice").words
    shop.stock("PRACTICE-2", "PRACTICE-3", "PRACTICE-4")
    assert [guest.use("practice").status_code for _ in range(3)] == [200, 200, 403]
    assert club.guest("resident-pro").use("practice").json["code"] == "PRACTICE-4"
    assert site.violations() == []


def may_visit(client, path):
    reply = client.get("/api/v1/access", query_string={"path": path})
    return {200: True, 403: False}[reply.status_code]


def test_a_covered_path_is_open_to_its_bundles_and_costs_nothing(site, club):
    guest = club.guest("day-guest")
    assert may_visit(guest.api, "/submit/form?step=2")
    assert not may_visit(guest.api, "/sandbox")
    assert not may_visit(site.client(), "/submit")
    assert may_visit(site.client(), "/submitted")
    assert guest.tokens == 3


def test_a_covered_path_is_guarded_however_it_is_spelt(club):
    spellings = [
        *("/SandBox/", "//sandbox", "sandbox", "/sandbox?x=/a", "http://localhost/sandbox"),
        *("/a/../sandbox", "/./sandbox", "/sandbox/../open", "/a\\..\\sandbox", "/sandbox;v=1"),
        *("/%73andbox", "/%2573andbox", "/a/%2e%2e/sandbox", "/sandbox%2Fx", "/a/..;/sandbox"),
    ]
    outsider = club.guest()
    assert [path for path in spellings if may_visit(outsider.api, path)] == []
