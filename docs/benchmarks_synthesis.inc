The default estimator
---------------------

``python -m benchmarks.default_estimator`` designs with every default, so without a delay. These are the sampled plants
whose band starts at 0; all but the first need the published cases. *Price* is the noise over that of
``max_error=0.1``, which makes no demand on constants or settling. *Settling* is in units of 1 / (the top of the
bands). *Step* is the largest error of a simulated unit step after 100 such units, and *constant* that after 500.

=====================  =====  =====  ======  =====  ========  =====  ========  =========  ========
Plant                  Order  Error  Floors  Price  Settling  Step   Constant  Overshoot  Time [s]
=====================  =====  =====  ======  =====  ========  =====  ========  =========  ========
The README's valve     10     10%    14.5    1.12   49        0.04%  1e-14     70%        1.6
Hydraulic turbine      12     10%    55      1.19   49        0.7%   2e-14     182%       2.2
Jet engine             10     10%    11      1.00   47        0.7%   1e-10     92%        2.8
Quadruple tank         10     45%    11,800         30        0.6%   4e-12     25,000%    3.9
Power system, all      16     10%    30      0.56   48        0.9%   4e-8      681%       14
Power system, process  10     10%    16      0.90   27        0.01%  7e-9      209%       3.1
Power system, sensor   8      10%    2.6     1.04   49        0.01%  2e-15     24%        1.3
=====================  =====  =====  ======  =====  ========  =====  ========  =========  ========

A price below 1 means that the search, which is local, found better poles. The tank has an unstable zero in its band,
and its estimator is of no use without a delay. Its warning names 240 samples, at which the error is 10% and the noise
1.2 floors.

Repeatability
-------------

``python -m benchmarks.repeatability`` repeats nine searched designs with the plant's matrices moved by a few rounding
errors, and under three values of ``OPENBLAS_CORETYPE``. The order stays the same in all. The gain that is optimised
moves by less than 1e-8, or by less than 1e-4 with ``beta=0``, whose filters are differences of huge terms.
