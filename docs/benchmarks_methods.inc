The methods on known optima
---------------------------

``python -m benchmarks.reference_designs`` designs polynomial filters with fixed poles, whose optimum is unique, for
the turbine and the power system of `control_fde.examples`. The value is the SNR of a detector ("process" and
"sensor", poles at 0.5) or the cost of an estimator (poles at 0.1), measured on the returned filter. Each time is the
least CPU time of three whole designs.

=============================== ========= ========== ===== ======== ========== ===== ========
Design                          Reference sampled    Gap   Time [s] gkyp       Gap   Time [s]
=============================== ========= ========== ===== ======== ========== ===== ========
turbine, 5 poles, beta 0        0.064168  0.064168   2e-07 0.11     0.064168   2e-07 0.16
turbine, 6 poles, beta 0        0.004056  0.0040563  9e-06 0.15     0.0040563  3e-07 0.15
turbine, 7 poles, beta 0        0.0002086 0.00020859 1e-06 0.13     0.00020859 7e-08 0.15
all, 5 poles, beta 0            0.12196   0.12196    2e-04 0.25     0.12196    2e-04 1.30
all, 5 poles, beta 0.1          0.76209   0.76216    2e-04 0.45     0.76209    9e-05 1.40
all, 5 poles, beta 0.1, delay 3 0.08284   0.082838   2e-04 0.32     0.082838   2e-04 2.59
process, 3 poles                11.547    11.546     1e-04 0.18     11.547     3e-06 0.24
sensor, 3 poles                 472.73    472.73     9e-08 0.09     472.73     8e-08 0.15
=============================== ========= ========== ===== ======== ========== ===== ========

The two methods agree to 0.01%. The time of ``"gkyp"`` grows with the fourth power of the states. A design whose LMIs
would take minutes is refused, and ``"auto"`` takes them only up to about 0.3 s. The first LMI of a program also pays
0.2 s to import PICOS.

The same command shows why the sampled problems have a solver of their own. The default detector of the process faults
solves 33 sampled problems: in 0.64 s with the built-in solver, and in 3.0 s with PICOS and CVXOPT.
That solver treats the many small blocks as one array. Naming a ``solver`` sends the final design through PICOS.

Against the paper's alternation
-------------------------------

``python -m benchmarks.against_alternation`` designs detectors for the power system, all with three poles, one
residual per fault and ``decay_rate=0.3``. The alternation starts from a random decoupling numerator over a triple
pole at 0.55, and moves both for 20 rounds. It runs from five seeds. The ratios are to its best SNR, and to the median
CPU time of its full runs. The convex designs use ``method="sampled"``, at fixed poles or with the search, which can
start from the Chebyshev poles.

======= ===================================== ========== ========= ======== ==========
Faults  Design                                SNR        SNR ratio Time [s] Time ratio
======= ===================================== ========== ========= ======== ==========
process alternation, 20 rounds                3.08 to 8            9.26
..      convex, the alternation's first poles 14.7       1.84      0.19     1/48.7
..      convex, Chebyshev poles               52.56      6.57      0.23     1/40.5
..      convex, with the pole search          63.8       7.98      1.48     1/6.3
sensor  alternation, 20 rounds                301 to 571           3.62
..      convex, the alternation's first poles 459.4      0.80      0.13     1/27.9
..      convex, Chebyshev poles               804.3      1.41      0.17     1/21.8
..      convex, with the pole search          832.9      1.46      0.53     1/6.8
======= ===================================== ========== ========= ======== ==========

With the search, the convex design has 8 and 1.5 times the SNR, in under a sixth of the time. At the Chebyshev poles it
has 6.6 and 1.4 times the SNR, in under a twentieth. Good poles matter: held at the alternation's first poles, the
convex design loses on the sensor fault to the best of the five runs, which moved them.
