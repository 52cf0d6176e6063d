"""Training of the front network. `network` and `fit` need the train extra."""
