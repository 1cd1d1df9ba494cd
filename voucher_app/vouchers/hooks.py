"""What notifications may hear."""

from voucher_app.core.hooks import Hook
from voucher_app.vouchers.models import Batch
from voucher_app.vouchers.redeeming.models import Redemption

# In the transaction that prepares the batch's last voucher.
batch_ready = Hook[[Batch]]("vouchers.batch_ready")

# In the transaction that makes or undoes it, and only if its batch names somebody to tell.
voucher_redeemed = Hook[[Redemption]]("vouchers.voucher_redeemed")
redemption_reversed = Hook[[Redemption]]("vouchers.redemption_reversed")

# With the URL, before a batch is issued and outside any transaction. May raise a Refusal.
webhook_named = Hook[[str]]("vouchers.webhook_named")
