The diagnoser's false alarms and names
--------------------------------------

``python -m benchmarks.diagnoser_trials`` simulates the eight published plants, or from a clone alone the turbine and the
power system. Every log starts in mid-manoeuvre, with controls and loads that move the outputs by a thousand noise
deviations. The *least size* is the fault that is found in 100 samples half of the time. A fault is a step, a ramp, a
sinusoid or noise in its band. A log *with gaps* lacks 40 rows, and 5% of its other readings.

================================================================= ================ ==============
Trial                                                             Whole logs       With gaps
================================================================= ================ ==============
Mean time to a false alarm, over the promised 2,000 samples       1.1 to 1.7
Logs with an alarm before their fault                                              0 of 208
At 30 to 1,000 times the least size, the true fault is named      208 of 208       208 of 208
That fault makes one event                                        208 of 208       199 of 208
An undeclared fault, at ten times its least size, is called so    109 of 112       108 of 112
================================================================= ================ ==============

Each mean time is that of 100 runs on one plant, and good to about 0.1. In whole logs, steps are sized within 0.4%.
Undeclared faults are tried on each sensor and control that no declared fault mimics exactly. The three that are missed
are on the flutter model, where the declared fault leaves no more than 2% of them.

Variants
--------

``python -m benchmarks.rough_models`` runs from a clone. Each row has five plants whose every parameter is off by up to
15%, none of them among the variants, with 6,000 healthy samples each. The last column is the least step that is found
in 100 samples, after 3,000 of learning, over that for the exact model.

=================== ======== ================== ============= =======================
Plant               Variants In alarm, without  With variants Least step: mean, worst
=================== ======== ================== ============= =======================
Servo               30       99.8%              0%            1.04, 1.09
Servo with a load   30       99.8%              0%            1.15, 1.26
Four tanks          100      99.4%              0%            1.20, 1.51
Pendulum, unstable  30       98.1%              0%            1.40, 1.58
Springy drive       60       99.6%              0%            1.05, 1.16
=================== ======== ================== ============= =======================

The diagnoser's speed
---------------------

``python -m benchmarks.diagnoser_speed`` runs from a clone. The times of ``run`` and ``step`` are for one sample, in
units of that of ``control.forced_response`` on the plant, about 7 µs. They leave out the events and the estimate,
which are worked out when they are asked for.

=========================== ========== ============ ======= ========
Plant                       Hypotheses Building [s] ``run`` ``step``
=========================== ========== ============ ======= ========
Turbine                     26         0.14         0.24    4.1
Power system, two faults    84         0.36         0.60    6.1
Power system, three faults  167        0.72         0.92    5.8
=========================== ========== ============ ======= ========

Each figure is the worse of a healthy and a faulty log, or of a fresh and a settled diagnoser. On the turbine, a log of
a million samples takes 1.2 µs and 33 bytes for each, and one of ten million 1.3 µs and 33 bytes.
