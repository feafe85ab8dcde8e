"""A reservoir's water balance, run on each member of its inflow. Every volume here is in hm3.

The *demand* is the release that is planned, and a *shortfall* is the part of it that cannot be
released because the storage has fallen to the *dead storage*. A *spill* is what flows over when the
reservoir is full. Storage is always that at the end of a period.
"""
