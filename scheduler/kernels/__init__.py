"""Compiled inner loops. Power is in units of the average power limit, data in nats per hertz."""
