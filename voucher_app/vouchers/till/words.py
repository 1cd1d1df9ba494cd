"""What a cashier reads, in English and Arabic."""

from voucher_app.core.refusals import Refusal
from voucher_app.core.web.language import Phrase
from voucher_app.vouchers import refusals
from voucher_app.vouchers.issuing.listing import Status, status_of
from voucher_app.vouchers.models import Voucher

REDEEMED = Phrase("The voucher has been redeemed.", "تم استخدام القسيمة بنجاح.")
UNDONE = Phrase(
    "The redemption is undone, and the voucher has its value back.",
    "تم التراجع عن الاستخدام، وعادت القيمة إلى القسيمة.",
)

_ABOUT = {
    Status.CREATED: refusals.NotReady.phrase,
    Status.PROCESSING: refusals.NotReady.phrase,
    Status.VALID: Phrase("This voucher is valid.", "هذه القسيمة صالحة."),
    Status.VERIFIED: Phrase(
        "This voucher is verified and can be redeemed.", "تم التحقق من القسيمة ويمكن استخدامها."
    ),
    Status.USED: refusals.AlreadyRedeemed.phrase,
    Status.EXPIRED: refusals.VoucherExpired.phrase,
    Status.CANCELLED: refusals.Cancelled.phrase,
}

# The till page's large word for a status or a refusal's reason.
_USED = Phrase("Already used", "مستخدمة من قبل")
_EXPIRED = Phrase("Expired", "منتهية الصلاحية")
_NOT_READY = Phrase("Not ready yet", "غير جاهزة بعد")
NOT_ACCEPTED = Phrase("Not accepted", "غير مقبولة")
HEADLINES = {
    "redeemed": Phrase("Redeemed", "تم الاستخدام"),
    "valid": Phrase("Valid, not used yet", "صالحة ولم تُستخدم بعد"),
    "verified": Phrase("Verified, not used yet", "تم التحقق ولم تُستخدم بعد"),
    "cancelled": Phrase("Cancelled", "ملغاة"),
    "not_found": Phrase("Unknown code", "رمز غير معروف"),
    **dict.fromkeys(("used", "already_redeemed"), _USED),
    **dict.fromkeys(("expired", "voucher_expired", "already_expired"), _EXPIRED),
    **dict.fromkeys(("created", "processing", "not_ready"), _NOT_READY),
}

LABELS = {
    "till": Phrase("Till", "الصندوق"),
    "scan": Phrase("Voucher code or link", "رمز القسيمة أو رابطها"),
    "hint": Phrase("Scan it, or type it and press Enter.", "امسحه ضوئيًا، أو اكتبه ثم اضغط Enter."),
    "branch": Phrase("Branch", "الفرع"),
    "choose": Phrase("Choose a branch", "اختر فرعًا"),
    "no_branch": Phrase("Add a branch before you redeem.", "أضف فرعًا قبل استخدام القسائم."),
    "redeem": Phrase("Redeem", "استخدام"),
    "check": Phrase("Check only", "فحص فقط"),
    "verify": Phrase("Verify", "تحقق"),
    "code": Phrase("Code", "الرمز"),
    "where": Phrase("Where", "المكان"),
    "online": Phrase("Cashed out online", "صُرفت عبر الإنترنت"),
    "when": Phrase("When", "الوقت"),
    "who": Phrase("By", "بواسطة"),
    "expiry": Phrase("Last day", "آخر يوم"),
}

# For refusals that are worded in English only.
_IN_ARABIC = {
    400: "تعذّرت قراءة الطلب.",
    401: "بيانات الدخول أو مفتاح الجهاز غير صالحة.",
    403: "غير مسموح لهذا الحساب بذلك.",
    404: "لم يُعثر على المطلوب.",
    405: "هذا النوع من الطلبات غير مدعوم في هذا العنوان.",
    409: "لا يمكن تنفيذ ذلك في الحالة الراهنة.",
    413: "الطلب أكبر من المسموح.",
    422: "تعذّر قبول الطلب. راجع البيانات المرسلة.",
    429: "محاولات كثيرة. انتظر قليلًا ثم حاول مرة أخرى.",
}
_UNAVAILABLE = "الخدمة غير متاحة الآن. حاول لاحقًا."


def phrase_of(refusal: Refusal) -> Phrase:
    if isinstance(refusal, refusals.Unspendable):
        return refusal.phrase
    return Phrase(refusal.message, _IN_ARABIC.get(refusal.status, _UNAVAILABLE))


def about(voucher: Voucher) -> Phrase:
    return _ABOUT[status_of(voucher)]
