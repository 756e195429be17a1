"""A first configuration, from what an extract shows. Only `rm-pipeline init` guesses."""
