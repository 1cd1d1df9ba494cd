"""From an order to vouchers that are ready, and on to their cancelling or expiry."""
