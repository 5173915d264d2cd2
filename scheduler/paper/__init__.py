"""The algorithms of Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014, to be read beside it.

Numbers in brackets are its equations. The units are those of `Load`, in which a = 1 and P_avg = 1.
"""

from scheduler.paper.time_limit import allocate, fastest

__all__ = ["allocate", "fastest"]
