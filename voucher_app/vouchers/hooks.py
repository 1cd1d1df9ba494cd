"""What notifications may hear."""

from voucher_app.core.hooks import Hook
from voucher_app.vouchers.models import Batch

# In the transaction that prepares the batch's last voucher.
batch_ready = Hook[[Batch]]("vouchers.batch_ready")

# With a redemption's id, in the transaction that makes or undoes it, if its batch has targets.
voucher_redeemed = Hook[[int]]("vouchers.voucher_redeemed")
redemption_reversed = Hook[[int]]("vouchers.redemption_reversed")

# With the URL, before a batch is issued and outside any transaction. May raise a Refusal.
webhook_named = Hook[[str]]("vouchers.webhook_named")
