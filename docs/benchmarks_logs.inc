The table has the share of 3,000 samples at which the running model is named, as the mean and the worst of 20
simulated logs. Each begins away from rest, changes after a third and changes back after another. Unless the row
says otherwise, a DC motor with a time constant of about 40 samples loses 20% of its gain, and its speed is measured
with noise of 1%. ``python -m benchmarks.model_detector`` reruns it from a clone.

================================================ ===== =====
Case                                             Mean  Worst
================================================ ===== =====
The motor                                        99.2% 98.9%
Noise of 10%                                     97.1% 95.3%
Constant voltage                                 99.2% 98.7%
Ten times the inertia                            97.2% 95.7%
Only the angle is measured                       98.1% 97.6%
Unknown load, with the current measured too      99.6% 99.5%
A tenth of the values missing                    97.3% 94.2%
Unknown load and missing values                  99.1% 98.2%
A third model, with a gain of 0.9                98.7% 98.1%
Same gain, twice the noise, unknown load         99.0% 98.0%
Inverted pendulum under feedback, 20% shorter    97.6% 94.8%
================================================ ===== =====

A run on the motor takes about 8 times as long as python-control's ``forced_response`` of it.
