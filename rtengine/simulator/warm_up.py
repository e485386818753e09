"""Where earlier releases had `warm_up`. Programs written against them still find it here."""

from rtengine.precompile.warm_up import warm_up

__all__ = ["warm_up"]
