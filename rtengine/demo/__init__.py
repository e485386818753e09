"""The demo: the real daemon, fed by the simulator through a pseudo-terminal and a caster on loopback."""
