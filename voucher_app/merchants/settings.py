from voucher_app.core.settings.config import Setting, words

# The modules that a plan or an activation code can grant, separated by commas.
MODULES = Setting("MERCHANT_MODULES", words, default=words("retail,dine,pay"))
