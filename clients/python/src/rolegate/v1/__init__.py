"""The messages that are generated from rolegate's protos."""
