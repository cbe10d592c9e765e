"""Who plays. `lineup` is the one way from what a user gave to `players`, their own `factories` among them."""
