"""Programs that share no code with crowdfv, each with the figures that tests and validation take from it."""
