"""Modelled channels: path loss, shadowing and fading."""
