"""The audit actions and jobs of accounts, in words."""

from voucher_app.accounts.models import ApiKey, User
from voucher_app.core.wording import Noun, Wording, page

WORDING = Wording(
    actions={
        "api_key.created": "created {it|an API key}[ for {user_id}]",
        "api_key.revoked": "revoked {it|an API key}[ of {user_id}]",
        "staff.second_factor_rule_changed": (
            "set whether staff must use two-step sign-in[: {required}]"
        ),
        "user.added": "opened an account[ for {it}]",
        "user.address_confirmed": "confirmed their address",
        "user.confirmation_requested": "asked for a link to confirm their address",
        "user.confirmed": "confirmed the account of {it|a person}[, as {role}]",
        "user.demoted": "lowered the role of {it|a person}[ from {was} to {role}]",
        "user.disabled": "disabled the account of {it|a person}",
        "user.enabled": "enabled the account of {it|a person}",
        "user.invitation_accepted": "accepted an invitation[ as {role}]",
        "user.invitation_withdrawn": "withdrew the invitation of {it|a person}",
        "user.invited": "invited {it|a person}[ as {role}]",
        "user.linked": "linked an account to the store[ for {it}]",
        "user.password_changed": "changed their password",
        "user.password_set": "set the password of {it|a person}",
        "user.recovery_code_used": "used a recovery code",
        "user.recovery_codes_renewed": "made new recovery codes",
        "user.reset_requested": "asked to reset the password of {it|a person}",
        "user.second_factor_added": "turned two-step sign-in on",
        "user.second_factor_removed": "turned two-step sign-in off[ for {it}]",
        "user.signed_in": "signed in",
        "user.signed_out": "signed out",
    },
    jobs={"accounts.forget_expired": "Clear away expired sign-ins and links"},
    nouns=[
        Noun(
            User,
            "Account",
            lambda user: user.display_name,
            lambda user: page("operations.audit_log", subject_type="users", subject_id=user.id),
            keys=["user_id"],
        ),
        Noun(
            ApiKey, "API key", lambda key: f"the API key “{key.name}”" if key.name else "an API key"
        ),
    ],
)
