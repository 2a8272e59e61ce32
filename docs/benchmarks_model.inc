Nonlinear plants
----------------

``python -m benchmarks.nonlinear`` runs five plants under feedback: an unstable exothermic reactor, two tanks, an arm
lifted against gravity, a stiff series motor with a fan, and a cell culture with an unmeasured product. Their setpoints
step every 300 samples, and each log starts in such a step. *Named* counts the sensor offsets of two noise deviations
that were found and named first, and *Delay* is their median, in samples. *Cost* is the time of a run of 5,000 samples
over that of ``control.input_output_response``, for the discrete and for the continuous system. It varies by about 0.5
from run to run.

.. table:: Nonlinear plants, over 25,000 healthy samples each

   =========  =====================  ============  ========  =====  =========
   Plant      Linear model in alarm  False alarms  Named     Delay  Cost
   =========  =====================  ============  ========  =====  =========
   reactor    98%                    0             10 of 10  18     1.4 / 1.9
   two tanks  98%                    0             10 of 10  11     0.9 / 1.2
   arm        97%                    0             10 of 10  14     1.1 / 0.6
   fan        97%                    0             10 of 10  13     1.2 / 0.9
   culture    98%                    0             10 of 10  11     1.0 / 2.2
   =========  =====================  ============  ========  =====  =========

The choice of sensors
---------------------

``python -m benchmarks.sensor_placement`` chooses among the thermometers of a heated rod, the gauges of a beam with ten
lightly damped modes, and the outputs of a random plant. For 4 of 8 it compares the ceilings of the best five sets with
those from ``analyze`` on every set.

.. table:: Against brute force, and among 91,390 and 2,558,620,845 sets

   ======  ======  =========  =============  =============  =================
   Plant   4 of 8  Isolating  4 of 40        Isolating      8 of 60
   ======  ======  =========  =============  =============  =================
   rod     same    same       3.8 s, proven  5.2 s, proven  3.8 s, not proven
   beam    same    same       8.5 s, proven  9.2 s, proven  4.6 s, not proven
   random  same    same       4.5 s, proven  5.5 s, proven  3.3 s, not proven
   ======  ======  =========  =============  =============  =================
