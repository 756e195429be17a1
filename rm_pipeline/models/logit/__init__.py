"""The multinomial, latent class and mixed logit, for any discrete choice."""
