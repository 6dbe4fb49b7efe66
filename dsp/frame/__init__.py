"""The OFDM frame: what transmitter and receiver agree on, and how a BCU generates it."""
