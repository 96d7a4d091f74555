"""What a fitted block model says about vertex pairs, without an array over all of them."""
