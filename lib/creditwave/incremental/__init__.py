"""What a change of the exposures adds to the risk: `what_if`.

Let the exposures move along a straight `path`, from x at t = 0 to x + h at t = 1. By Euler's
allocation, the slope of ES along it is

    g(t) = sum_n h_n (obligor n's ES contribution at t) / (its exposure at t).

The change in ES is the `integral` of g. So it is as accurate as the contributions are, however
small the change. The difference of two runs would have the error of the whole ES.
"""
