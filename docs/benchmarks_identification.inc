.. _benchmarks-identification:

Measured plants
---------------

Each model is learnt from the healthy part in the table, and scored on the rest. The recordings are not part of the
project; ``CONTROL_FDE_RECORDINGS`` names their folder.

.. list-table::
   :header-rows: 1

   * - Recording
     - Recorded by
     - Learnt from
     - Faults
   * - ``tclab``, a heater
     - Alexander Dowling's group
     - 4 of 12 runs
     - a step of 20 added to the logged control
   * - ``winding``, a winding rig
     - Thierry Bastogne, for DaISy (KU Leuven)
     - 1,250 rows
     - a step of 0.75 added to a logged tension
   * - ``skab_valve``, a water loop
     - Iurii Katser and Vyacheslav Kozitsin
     - 400 rows of each run
     - a valve partly closed
   * - ``skab_healthy``
     - the same
     - 4,700 rows
     - none
   * - ``tep``, the Tennessee Eastman simulation
     - Downs and Vogel; Russell, Chiang and Braatz
     - 980 rows of 33 signals
     - six process faults, none declared
   * - ``alfa_engine``, an aircraft
     - Azarakhsh Keipour, Mohammadreza Mousaei and Sebastian Scherer; resampled by Sam Heiserman
     - every second flight
     - engine failures, with the logged throttle held

*False* is the share of unseen healthy samples in alarm, and *On* that of the faulty ones. A fault is found if the alarm
comes on while it acts, and the delay is the median in samples. *Detector* is ``identify``, a default
``FaultDetectionFilter`` up to 0.04 rad/sample and its monitor at a rate of 1e-6. *Dynamic PCA* (T² and the squared
prediction error) and *ARX* (its squared and its mean error) use two lags and a mean over ten samples, with the 99.9%
quantile of the healthy part as their threshold. They were not tuned.

``python -m benchmarks.from_logs`` and ``python -m benchmarks.identification on_recordings`` rerun it.

================  ============  ======  ========  =====  ====  ===============
Recording         Method        False   Found     Delay  On    Learning [s]
================  ============  ======  ========  =====  ====  ===============
``tclab``         ``from_log``  0%      8 of 8    36     91%   0.6
\                 Detector      0%      8 of 8    52     87%   0.4
\                 Dynamic PCA   0.81%   1 of 8    86     1%
\                 ARX           0.71%   6 of 8    32     10%
``winding``       ``from_log``  0%      5 of 5    18     91%   0.9
\                 Detector      0%      5 of 5    32     84%   0.8
\                 Dynamic PCA   3.2%    4 of 5    76     5%
\                 ARX           4.6%    5 of 5    4      48%
``skab_valve``    ``from_log``  1.2%    10 of 12  36     86%   0.6
\                 Detector      4.6%    11 of 12  47     82%   0.2
\                 Dynamic PCA   5.6%    12 of 12  25     78%
\                 ARX           8.5%    11 of 12  24     84%
``skab_healthy``  ``from_log``  0%                             0.8
\                 Detector      0%                             0.6
\                 Dynamic PCA   0.77%
\                 ARX           0.89%
``tep``           ``from_log``  0%      6 of 6    8      98%   6.5
\                 Detector      0%      5 of 6    51     56%   1.2
\                 Dynamic PCA   9.5%    6 of 6    2      98%
\                 ARX           16%     5 of 6    1      100%
``alfa_engine``   ``from_log``  0.01%   2 of 11   70     1%    2.3
\                 Detector      0.01%   3 of 11   144    2%    1.0
\                 Dynamic PCA   0%      1 of 11   143    0%
\                 ARX           0%      0 of 11          0%
================  ============  ======  ========  =====  ====  ===============

The detector's time is that of ``identify``. All rows share one set of defaults, but the constants of the calibration
were chosen with these scores in view, so expect less of a new plant. The aircraft's failures are no larger than its
healthy excursions, and every method misses most of them.

Where logs alone fail
---------------------

The same command scores healthy logs that show too little, and simulated plants with one flaw each. The table has the
share of unseen healthy samples in alarm. A flaw's row covers three plants, each learnt from 600 and from 3,000 rows, with
other random numbers than those on which the constants were chosen. *On* is ``from_log``'s share in alarm during a
sensor's step of five noise deviations, all of which it found. Dynamic PCA has at most 13% there, and ARX 65%.

====================================================  ============  ====  ===========  =====
Healthy logs                                          ``from_log``  On    Dynamic PCA  ARX
====================================================  ============  ====  ===========  =====
Linear, with white noise                              0%            98%   4.2%         1.3%
Heavy tails (Student's t, 3 degrees of freedom)       0%            98%   4.1%         0.9%
Sensors rounded to three deviations                   0%            98%   4.2%         1.4%
Coloured noise                                        0%            95%   4.0%         1.1%
A gain that varies by 20%                             0%            98%   4.3%         1.3%
A closed loop                                         0%            98%   6.2%         1.8%
Noise that comes in bursts                            3.2%          98%   4.2%         1.9%
One reading in 500 wrong, the control's too           7.4%          97%   2.3%         0.9%
A drift of half a deviation over 1,000 samples        25%           99%   3.8%         1.4%
``skab_healthy``, from 400 rows for the next 900      28%                 18%          20%
``tclab``, from one sinusoid for the other runs       80%                 13%          53%
====================================================  ============  ====  ===========  =====

The diagnoser finds lasting changes far smaller than the noise, so it also finds a drift that its logs did not show. For
the single sinusoid, its ``guarantee`` warns.

Identified and refined models
-----------------------------

``python -m benchmarks.identification`` gives these figures too. The first table has the peak error of an identified
response to the controls, over the peak of the true one: the worst of three simulated logs of 20,000 samples, with
offsets. The plants are stable published ones, and the last four are given noise of 0.01 on each sensor.

=======================  =========  ===========  ==============================
Plant                    Open loop  PI feedback  Feedback, 10% of values absent
=======================  =========  ===========  ==============================
Hydraulic turbine        0.0%       0.0%         0.2%
Quadruple tank           0.1%       0.1%         1.0%
Jet engine               0.2%       0.3%         1.7%
Niemann (1998)           4.4%       2.5%         4.6%
Yuan (1997)              0.0%       0.0%         0.3%
Varga, example 5.2       0.0%       0.1%         0.2%
Varga, example 5.10      0.0%       0.0%         0.1%
=======================  =========  ===========  ==============================

For ``refine``, each entry of the true plant's A and each row of its B is off by up to 15%, and its sensors have an offset and twice the
declared noise. It learns from 5,000 samples. The monitor is set to 0.1%, and scored on 100,000 others, of which the
unrefined model has up to 100% in alarm. The fault gain is a share of what the true model gives. Each row is the
worst of three plants, and ``validate`` failed every unrefined model and passed every refined one. The last column is
the share of 200 logs of an exact model that it passes.

========================  ========  ==========  ========  ===========
Plant                     In alarm  Fault gain  Time [s]  Exact model
========================  ========  ==========  ========  ===========
Servo                     0.13%     0.99        1.6       97.5%
Servo, feedback           0.13%     0.99        1.5       97.5%
Servo, moving load        0.20%     0.98        7.8       97.5%
Servo, still load         0.17%     0.99        1.2       97.5%
Four tanks                0.17%     0.95        1.3       98%
Resonance                 0.22%     1.00        1.5       97.5%
Integrator, feedback      0.11%     1.00        0.7       98.5%
Unstable, feedback        0.10%     1.00        0.6       99.5%
========================  ========  ==========  ========  ===========

On three signals, ``identify`` takes 0.7 s and 70 MB for 20,000 rows, and 29 s and 520 MB for two million. From 2,000 rows
on, ten times the rows cost at most 8.0 times the time and 10.4 times the memory.
