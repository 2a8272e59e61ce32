The methods on known optima
---------------------------

``python -m benchmarks.reference_designs`` runs from a clone. It designs polynomial filters with fixed poles, whose
optimum is unique, for the turbine and the power system of `control_fde.examples`. The value is the SNR of a detector
("process" and "sensor", poles at 0.5) or the cost of an estimator (poles at 0.1), measured on the returned filter. Each
time is the least of three whole designs, once PICOS is imported.

===============================  =========  ==========  =====  ========  ==========  =====  ========
Design                           Reference  sampled     Gap    Time [s]  gkyp        Gap    Time [s]
===============================  =========  ==========  =====  ========  ==========  =====  ========
turbine, 5 poles, beta 0         0.064168   0.064168    2e-07  0.05      0.064168    2e-07  0.12
turbine, 6 poles, beta 0         0.004056   0.0040563   9e-06  0.06      0.0040563   3e-07  0.10
turbine, 7 poles, beta 0         0.0002086  0.00020859  1e-06  0.07      0.00020859  7e-08  0.10
all, 5 poles, beta 0             0.12196    0.12196     2e-04  0.10      0.12196     2e-04  0.35
all, 5 poles, beta 0.1           0.76209    0.76216     2e-04  0.09      0.76216     2e-04  0.48
all, 5 poles, beta 0.1, delay 3  0.08284    0.082838    2e-04  0.09      0.082838    2e-04  0.60
process, 3 poles                 11.547     11.546      1e-04  0.05      11.547      3e-06  0.09
sensor, 3 poles                  472.73     472.73      9e-08  0.05      472.72      2e-06  0.08
===============================  =========  ==========  =====  ========  ==========  =====  ========

The same command shows why the pole search has a solver of its own. The default detector of the process faults solves
36 sampled problems: in 0.26 s with the built-in solver, and in 2.4 s with PICOS and CVXOPT.

Against the paper's alternation
-------------------------------

``python -m benchmarks.against_alternation`` runs from a clone. It designs detectors for the power system, all with three
poles, one residual per fault and ``decay_rate=0.3``. The alternation starts from a random decoupling numerator over a
triple pole at 0.55, and moves both for 20 rounds. It runs from five seeds, and its time is the median of its full runs.

=====================================  ============  ========  ===========  ========
Design                                 SNR, process  Time [s]  SNR, sensor  Time [s]
=====================================  ============  ========  ===========  ========
Alternation                            3.1 to 8.0    3.03      301 to 571   1.78
Convex, the alternation's first poles  14.7          0.08      459          0.07
Convex, Chebyshev poles                52.6          0.09      804          0.07
Convex, with the pole search           63.8          0.43      833          0.23
=====================================  ============  ========  ===========  ========

Good poles matter: held at the alternation's first poles, the convex design loses on the sensor fault to the best of the
five runs, which moved them.
