Against other methods
---------------------

``python -m benchmarks.against_rivals`` runs control_fde and five established methods on the same simulated data, from
the turbine and the power system of `control_fde.examples`. It is seeded, and takes about two minutes on one core of an
AMD EPYC. Each rival, and the row "control_fde, tuned", shows the best of its settings for every single figure, chosen
after the fact.

**Detection.** Tuned, control_fde is level with the best rival, not ahead of it. With its defaults it is behind.

- Against a Kalman filter with a chi-square test, or an unknown-input observer, the tuned detector has no loss beyond
  one sample, and finds weak faults far more often: 57% against 14% for the AGC fault at size 4, and 44% against 1% for
  a sensor fault at the edge of the band.
- The Luenberger observer, which like ours looks only in the directions of the faults, matches the tuned detector. It
  is ahead on the sensor fault at size 0.4 (33% against 25%), and alarms sooner in five other cases.
- The default detector loses to some rival on nearly every fault that can be seen at all, and needs 2 to 7 more samples
  on the largest. It maximises the least gain over the whole band, for the hardest mix of faults. That takes a sharp
  filter, which is slow, and it neglects a fault that is easy to see, such as the tie line's. Where faults are abrupt or
  lie well inside the band, try ``order=1`` and a longer ``window``.
- What no table shows is where the threshold comes from. Here each is set on a long healthy record; the monitor computes
  its own from the model, and it holds under any load. With ``--load-steps``, a Kalman filter whose threshold was set on
  steady loads alarms on every sample, or on 5.6% of them if it models drifting loads. Retuned for the steps, it does as
  well as the unknown-input observer. Our figures do not change.

**Estimation.** The tuned estimator wins or ties throughout on the turbine, and loses on the power system under noise.

- On the turbine without a delay, its error is 14% where the best rival's is 22% (faults × 10), and below 0.05% against
  0.7% without noise. With a delay, every method but inversion does about as well.
- On the power system with noise, some rival is better on every fault, with two ties. The estimator bounds one worst
  error, for all three faults over both bands. The rivals minimise a mean square, and can be tuned to the AGC and sensor
  faults, which are slow and fill little of the bands.
- The defaults aim at an error of 10% at any frequency of the bands, whatever noise that costs. So they lose wherever
  there is no noise, and wherever the noise is as large as the fault. For the least RMS error on faults of RMS size *s*,
  start from ``beta = 1 / (1 + s**2)``.

How the rivals are tuned
------------------------

The code is in ``benchmarks/rivals``, and shares none with the package's design. Every rival is told the true noise and
the true variation of the loads, and may use the current sample, which our default filters do not.

.. list-table::
   :header-rows: 1
   :widths: 18 47 35

   * - Method
     - Form
     - Settings tried
   * - Kalman filter
     - Steady state, with each load a random walk plus white noise. To estimate, a fixed-lag smoother with each fault
       as a random walk of first or second order, or as noise in the bands.
     - 3 load drifts, 2 memories; 9 fault sizes; band models of order 3, and of order 6 without a delay.
   * - Unknown-input observer
     - Full order, blind to the loads, with the gain of least variance. To estimate, the faults are random walks.
     - 2 memories; 9 fault sizes.
   * - Luenberger observer
     - One residual per fault. The gain and the output weight maximise the H− index over the band per healthy RMS, by
       direct descent from the Kalman filter, since the usual LMI is conservative.
     - 3 load drifts, and one design stopped after its first step.
   * - Least squares
     - A weighted fit of the state, the loads and the faults to a window of 20 samples plus the delay.
     - 18 penalties on the size and the roughness of the faults.
   * - Inversion
     - The left inverse of least delay. Spare sensors stabilise it, and the turbine's unstable zero is inverted backwards
       in time.
     - Up to 3 previews; 6 low-pass filters, or none.
   * - control_fde, tuned
     - The defaults, and the settings on the right.
     - ``order=1`` with and without feedthrough, and 4 windows; 5 values of ``beta`` at fixed poles, with feedthrough.

A rival's residual is tested by the mean of its squared norm, and by the norm of its mean, over 1, 3, 10 and 30 samples.
The rows "defaults" and "order=1" are one design each, with the monitor's default window of 10.

Results against the rivals
--------------------------

Each threshold is set so that exactly 1 in 1,000 of the same 100,000 healthy samples alarms. That record is cut into 769
runs, and one fault at a time is added to each. The *detection rate* is the share of the 100 samples after the onset at
which the alarm is on, and the *time* is the median number of samples to the first alarm; a dash means that most runs
have none. A fault's size is a multiple of the paper's signal, and "edge" is a sinusoid at the top of the band with that
signal's RMS. The power system has noise of 0.1 on each sensor, and the turbine 0.001.

An estimate's error is its RMS over 3,000 settled samples, relative to the fault's, at whichever delay up to the limit
suits it best. A loss is a lead of over 3 points of detection rate, or of over 10% in time or error.

.. The rest of this file is the output of the benchmark.

A * marks each figure of ours that a rival beats.

.. table:: ``fault_tie_12``: detection rate / samples to the alarm

   ======================  ========  ==========  ==========  =========  ========  ===========
   Fault size              0.0001    0.0003      0.001       0.01       1         0.001, edge
   ======================  ========  ==========  ==========  =========  ========  ===========
   control_fde, defaults   0%* / –*  0%* / –*    42%* / 18*  92%* / 8*  97% / 3*  17%* / 38*
   control_fde, order=1    1%* / –*  37%* / 16*  89% / 11*   94% / 6*   98% / 2*  88% / 10*
   control_fde, tuned      3% / –*   79% / 13    91% / 8     95% / 5*   99% / 1   90% / 8
   Kalman filter           1% / –    69% / 15    91% / 8     96% / 4    99% / 1   89% / 8
   Unknown-input observer  1% / –    69% / 15    91% / 8     96% / 4    99% / 1   89% / 8
   Luenberger observer     5% / 99   78% / 14    91% / 8     96% / 4    99% / 1   91% / 8
   ======================  ========  ==========  ==========  =========  ========  ===========

.. table:: ``fault_agc_2``: detection rate / samples to the alarm

   ======================  ======  ======  ========  ==========  ==========  ==========
   Fault size              0.5     1       2         4           16          4, edge
   ======================  ======  ======  ========  ==========  ==========  ==========
   control_fde, defaults   0% / –  0% / –  2%* / –*  25%* / 19*  89%* / 11*  23%* / 53*
   control_fde, order=1    0% / –  0% / –  3%* / –*  27%* / 14*  92% / 7*    2%* / –*
   control_fde, tuned      0% / –  0% / –  5% / –*   57% / 11    93% / 5*    31% / 44*
   Kalman filter           0% / –  0% / –  1% / –    14% / 13    93% / 5     1% / –
   Unknown-input observer  0% / –  0% / –  1% / –    9% / 14     92% / 5     1% / –
   Luenberger observer     0% / –  1% / –  7% / 85   58% / 12    94% / 4     32% / 36
   ======================  ======  ======  ========  ==========  ==========  ==========

At the monitor's own threshold, 1.06 in 1,000 healthy samples alarm.

.. table:: ``fault_frequency_1``: detection rate / samples to the alarm

   ======================  ======  =========  ==========  ==========  ==========  ==========
   Fault size              0.2     0.4        0.6         1           4           0.6, edge
   ======================  ======  =========  ==========  ==========  ==========  ==========
   control_fde, defaults   1% / –  6%* / 83*  25%* / 41*  66%* / 29*  85%* / 15*  11%* / 37*
   control_fde, order=1    1% / –  11%* / 53  39%* / 36   73% / 26*   88% / 12*   7%* / 44*
   control_fde, tuned      2% / –  25%* / 52  58% / 35    73% / 24    90% / 9     44% / 19
   Kalman filter           1% / –  9% / 69    41% / 43    69% / 31    88% / 12    1% / –
   Unknown-input observer  1% / –  7% / 74    36% / 44    68% / 31    88% / 12    1% / –
   Luenberger observer     3% / –  33% / 49   61% / 34    74% / 23    91% / 9     29% / 19
   ======================  ======  =========  ==========  ==========  ==========  ==========

At the monitor's own threshold, 0.83 in 1,000 healthy samples alarm.

.. table:: ``fault_valve``: detection rate / samples to the alarm

   ======================  ======  =========  ==========  ==========  ==========  ==========
   Fault size              0.01    0.02       0.04        0.1         1           0.2, edge
   ======================  ======  =========  ==========  ==========  ==========  ==========
   control_fde, defaults   0% / –  1%* / –*   11%* / 34*  34%* / 26*  81%* / 17*  65%* / 23*
   control_fde, order=1    1% / –  5%* / 63*  26%* / 28   67%* / 22*  87% / 13*   61%* / 19*
   control_fde, tuned      1% / –  11% / 41   43% / 25    77% / 18    90% / 10    80% / 15
   Kalman filter           1% / –  9% / 43    38% / 26    77% / 18    90% / 10    81% / 15
   Unknown-input observer  1% / –  9% / 43    38% / 26    77% / 18    90% / 10    81% / 15
   Luenberger observer     1% / –  5% / –     22% / 27    47% / 19    89% / 10    79% / 16
   ======================  ======  =========  ==========  ==========  ==========  ==========

At the monitor's own threshold, 0.55 in 1,000 healthy samples alarm.

.. table:: ``fault_valve``: RMS error in %, 0 samples of delay

   ==========================  ========  ==================  =====
   Method                      no noise  noise, faults × 10  noise
   ==========================  ========  ==================  =====
   control_fde, defaults       9.9*      14.4                104*
   control_fde, tuned          0.0       14.4                52.6
   Kalman filter, random walk  16.4      46.7                87.5
   Kalman filter, band model   0.7       21.8                51.9
   Unknown-input observer      16.4      46.7                87.5
   Least squares               16.4      42.3                78.3
   Inversion                   37.8      68.0                97.9
   ==========================  ========  ==================  =====

.. table:: ``fault_valve``: RMS error in %, 20 samples of delay

   ==========================  ========  ==================  =====
   Method                      no noise  noise, faults × 10  noise
   ==========================  ========  ==================  =====
   control_fde, defaults       5.8*      5.8*                6.9*
   control_fde, tuned          0.0       0.8                 5.3
   Kalman filter, random walk  0.0       1.0                 5.0
   Kalman filter, band model   0.0       1.0                 6.0
   Unknown-input observer      0.0       1.0                 5.0
   Least squares               0.0       0.9                 5.8
   Inversion                   0.0       4.4                 15.8
   ==========================  ========  ==================  =====

.. table:: ``fault_tie_12`` / ``fault_agc_2`` / ``fault_frequency_1``: RMS error in %, 0 samples of delay

   ==========================  ==================  ====================  =====================
   Method                      no noise            noise, faults × 10    noise
   ==========================  ==================  ====================  =====================
   control_fde, defaults       2.3* / 9.4* / 5.5*  7.3* / 3080* / 14.1*  69.0* / 30798* / 130*
   control_fde, tuned          0.0 / 0.5 / 0.0     1.0* / 89.7* / 6.6*   2.1* / 99.8 / 43.6*
   Kalman filter, random walk  49.9 / 3.0 / 0.0    49.9 / 70.3 / 3.9     49.9 / 107 / 10.7
   Kalman filter, band model   0.0 / 1.0 / 0.0     0.4 / 76.7 / 6.0      1.6 / 97.5 / 43.3
   Unknown-input observer      49.9 / 3.0 / 0.0    49.9 / 72.9 / 3.9     49.9 / 103 / 10.7
   Least squares               49.9 / 3.0 / 0.0    49.9 / 78.4 / 3.7     49.9 / 98.4 / 26.1
   Inversion                   70.0 / 16.6 / 1.4   70.0 / 82.4 / 5.1     70.0 / 149 / 18.3
   ==========================  ==================  ====================  =====================

.. table:: ``fault_tie_12`` / ``fault_agc_2`` / ``fault_frequency_1``: RMS error in %, 10 samples of delay

   ==========================  ===================  ====================  ====================
   Method                      no noise             noise, faults × 10    noise
   ==========================  ===================  ====================  ====================
   control_fde, defaults       4.8* / 10.2* / 9.5*  4.8* / 95.7* / 10.2*  5.3* / 950* / 36.6*
   control_fde, tuned          0.0 / 0.0 / 0.0      0.0 / 58.7* / 3.9*    0.2* / 99.0* / 35.9*
   Kalman filter, random walk  0.0 / 0.0 / 0.0      0.0 / 20.4 / 2.1      0.2 / 86.6 / 10.2
   Kalman filter, band model   0.0 / 0.0 / 0.0      0.0 / 25.3 / 3.9      0.1 / 80.8 / 28.7
   Unknown-input observer      0.0 / 0.0 / 0.0      0.0 / 21.4 / 2.1      0.3 / 91.6 / 10.2
   Least squares               0.0 / 0.0 / 0.0      0.0 / 21.5 / 2.3      0.3 / 81.7 / 17.2
   Inversion                   0.0 / 0.0 / 0.0      0.0 / 23.1 / 2.1      0.3 / 96.9 / 14.8
   ==========================  ===================  ====================  ====================
