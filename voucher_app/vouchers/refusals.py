"""Why a voucher cannot be spent, in both of the languages that tills and holders read."""

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.language import Phrase

BY_NAME: dict[str, type["Unspendable"]] = {}


class Unspendable(Refusal):
    phrase: Phrase

    def __init_subclass__(cls) -> None:
        cls.message = cls.phrase.en
        BY_NAME[cls.__name__] = cls


class InvalidCode(Unspendable):
    reason = "invalid_code"
    phrase = Phrase("That is not a voucher code or link.", "هذا ليس رمز قسيمة أو رابط قسيمة.")


class UnknownCode(Unspendable):
    reason = "not_found"
    status = 404
    phrase = Phrase("No voucher has that code.", "لا توجد قسيمة بهذا الرمز.")


class NotReady(Unspendable):
    reason = "not_ready"
    status = 409
    retry_after = 3
    phrase = Phrase(
        "This voucher is still being prepared. Try again in a few seconds.",
        "ما زالت هذه القسيمة قيد التجهيز. حاول مرة أخرى بعد بضع ثوانٍ.",
    )


class AlreadyRedeemed(Unspendable):
    reason = "already_redeemed"
    phrase = Phrase("This voucher has already been redeemed.", "سبق استخدام هذه القسيمة.")


class VoucherExpired(Unspendable):
    reason = "voucher_expired"
    phrase = Phrase("This voucher has expired.", "انتهت صلاحية هذه القسيمة.")


class AlreadyExpired(VoucherExpired):
    reason = "already_expired"
    phrase = Phrase("This voucher has already expired.", "سبق أن انتهت صلاحية هذه القسيمة.")


class Cancelled(Unspendable):
    reason = "cancelled"
    phrase = Phrase("This voucher has been cancelled.", "أُلغيت هذه القسيمة.")


class WrongKind(Unspendable):
    reason = "wrong_kind"
    phrase = Phrase(
        "This voucher is redeemed at the merchant's till, not for cash.",
        "تُستخدم هذه القسيمة عند صندوق التاجر ولا تُصرف نقدًا.",
    )


class CashOnly(WrongKind):
    phrase = Phrase(
        "This is a cash voucher. Its holder cashes it out online.",
        "هذه قسيمة نقدية يصرفها حاملها عبر الإنترنت.",
    )


class OtherBrand(Unspendable):
    reason = "forbidden"
    status = 403
    phrase = Phrase("This voucher belongs to another brand.", "هذه القسيمة تخص علامة تجارية أخرى.")


class OtherBranch(Unspendable):
    reason = "forbidden"
    status = 403
    phrase = Phrase(
        "That is not one of your brand's open branches.", "هذا ليس من الفروع المفتوحة لعلامتك."
    )


class BranchRequired(Unspendable):
    reason = "branch_id_required"
    phrase = Phrase("Say which branch is redeeming it.", "حدّد الفرع الذي تُستخدم فيه القسيمة.")


class MerchantSuspended(Unspendable):
    reason = "merchant_suspended"
    status = 403
    phrase = Phrase(
        "This merchant's vouchers cannot be redeemed at the moment.",
        "لا يمكن استخدام قسائم هذا التاجر حاليًا.",
    )
