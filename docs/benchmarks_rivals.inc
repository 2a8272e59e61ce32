Against other methods
---------------------

``python -m benchmarks.against_rivals`` runs control_fde and the usual methods of the field on the same simulated data.
It prints every figure and this summary, and draws the picture with ``--picture docs/rivals.png``. It is seeded, and
takes about ten minutes on one core of an AMD EPYC. The estimation part runs from a clone alone. The least fault takes
the eight published plants, and without them the four example plants.

.. table:: Smaller is better

   ==========================  ===========  ========  =========  ========
   Method                      Least fault  at worst  RMS error  at worst
   ==========================  ===========  ========  =========  ========
   Diagnoser                   1.90         5.5       –          –
   Diagnoser, no bands         1.91         5.3       –          –
   Detector and monitor        11.83        16114     –          –
   Estimator, tuning           –            –         0.57       1.09
   Estimator, fault_rms        –            –         1.06       3.9
   Estimator, defaults         –            –         8.44       174
   Kalman filter               3.22         47        –          –
   Unknown-input observer      3.31         47        2.00       119
   Luenberger observer         3.06         44        –          –
   Kalman filter, random walk  –            –         1.92       119
   Kalman filter, band model   –            –         1.30       4.1
   Least squares               –            –         2.16       119
   Inversion                   –            –         2.86       167
   ==========================  ===========  ========  =========  ========

.. image:: rivals.png
   :width: 100%
   :alt: The least fault found against the samples allowed, and the RMS error against that of the best rival

**Least fault** is the amplitude that a method finds in half of 150 runs within T samples, over a limit that no test can
beat. The limit belongs to a test that knows the fault's shape and onset, and may raise a false alarm in those samples
with the probability T/10,000. The table has the geometric mean over the plants, their faults, five signals (a step, a
ramp, two sinusoids and noise in the band) and T from 3 to 1,000. The diagnoser has its defaults and its guaranteed
threshold for 10,000 samples. Every other method has its best single setting for each plant, and a threshold set by
simulation for the same interval.

- The diagnoser's mean is 1.7 to 2.1 on every plant, and below that of every rival there. The weights of its hypotheses
  were fitted to these plants, one set for all.
- Its worst case is a weak noise in the band that lasts for 1,000 samples, on the power system with three faults. On the
  other plants it is at most 4.6.
- The detection filter maximises the least gain over a whole band. That takes a sharp filter, which is slow, so it loses
  most where only a few samples are allowed.

**RMS error** is a method's error over that of the best rival at its best setting, chosen after the fact for each case.
The 16 cases are the faults of the turbine and the power system of `control_fde.examples`, with noise, at 1 and 10 times
the paper's size, without a delay and with one of 20 or 10 samples. The picture adds the 8 cases without noise. An error
is taken over 3,000 settled samples, and one below 0.05% counts as that. ``tuning`` gets a log of the same faults with
other noise. Like the rivals, it and ``fault_rms`` know the noise and the loads' variation, and use the current sample.

- On the turbine without a delay, the tuned estimator's error is 17% of the fault where the best rival's is 52%. For a
  fault ten times as large they are 4.8% and 22%.
- It comes closest to losing on the power system's sensor fault. That is nearly constant, which suits a random walk.
- Its ``rms_error`` is within 10% of the error found in 15 of the 16 cases, and 14% too high for a fault that is mostly
  lost in the noise.
- ``fault_rms`` knows only a size, while the best rival is picked with the true fault in hand. The defaults bound the
  worst error in the bands, whatever noise that costs.

The band of the diagnoser's estimate
------------------------------------

``python -m benchmarks.band_coverage`` counts the samples, of the 300 from the onset on, at which the 95% band holds the
true fault. It takes five of the published plants, each with its bands and without. A size is a multiple of the least
fault that is found in 100 samples, and a cell has the mean over ten logs and the worst of them.

========================  =========  =========  ==========
Fault                     Size 3     Size 30    Size 1,000
========================  =========  =========  ==========
Step                      100%, 96%  97%, 74%   100%, 97%
Ramp                      99%, 93%   97%, 91%   99%, 86%
Sinusoid                  97%, 90%   95%, 85%   96%, 93%
Noise in the band         95%, 84%   96%, 90%   98%, 96%
========================  =========  =========  ==========

The detection filter at one false-alarm rate
--------------------------------------------

``python -m benchmarks.detection_rates`` prints how often and how soon each method alarms on the paper's faults, with
every threshold set so that 1 in 1,000 healthy samples alarms.

- Tuned, the detection filter is level with the Luenberger observer, and finds weak faults far more often than a Kalman
  filter with a chi-square test. With its defaults it is behind some rival on nearly every fault. Where faults are
  abrupt or lie well inside the band, try ``order=1`` and a longer ``window``, or the diagnoser.
- The monitor computes its threshold from the model, and it holds under any load. With ``--load-steps``, a Kalman filter
  whose threshold was set on steady loads alarms on every sample, or on 5.6% of them if it models drifting loads.
  Retuned for the steps, it does as well as the unknown-input observer.

How the rivals are tuned
------------------------

The code is in ``benchmarks/rivals``, and shares none with the package's design. Every rival is told the true noise and
the true variation of the loads, and may use the current sample, which our default filters do not. A setting that a
plant does not allow is skipped.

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

A rival's residual is tested by the mean of its squared norm, and by the norm of its mean, over 1, 3, 10 and 30 samples.
