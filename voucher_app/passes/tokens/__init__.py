"""Activities, and the tokens that pay for them."""
