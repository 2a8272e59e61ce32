"""The errors and the warning of a design."""


class DesignError(Exception):
    """No filter could be returned.

    Examples
    --------
    >>> issubclass(fde.InfeasibleDesignError, fde.DesignError)
    True
    """


class InfeasibleDesignError(DesignError):
    """The filter that was asked for cannot exist. The message says why, and what to change.

    Examples
    --------
    >>> plant = ct.tf([1, 0], [1, 1], inputs="u", outputs="y")
    >>> fde.FaultDetectionFilter(plant, (0, 1), actuator_faults="u")
    Traceback (most recent call last):
    control_fde.errors.InfeasibleDesignError: fault 'fault_u' cannot be seen at 0 rad/s: it sits on a zero ...
    """


class SolverError(DesignError):
    """A filter may exist, but the computation did not reach one that passes its measurement.

    Examples
    --------
    >>> issubclass(fde.SolverError, fde.DesignError)
    True
    """


class DesignWarning(UserWarning):
    """The result is valid, but falls short of the default aim or rests on an assumption.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", fde.DesignWarning)
    """
