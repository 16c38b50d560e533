"""Operational risk: the components' states a given time after they were known to be well."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from reliability.components import Component
from reliability.system import System
from scenarios.arrays import Floats
from scenarios.errors import InputError


def at_lead_time(system: System, lead_time_h: float) -> System:
    if len(system.farms):
        raise InputError(
            "--lead-time cannot represent wind farms, whose present wind it does not know; give their output as a "
            "series"
        )
    untimed = [component.name for component in system.components if not component.has_times]
    if untimed:
        raise InputError(f"--lead-time needs a repair time for every component that fails; {untimed[0]} has none")
    return replace(system, components=tuple(_after(component, lead_time_h) for component in system.components))


def _after(component: Component, lead_time_h: float) -> Component:
    """A standby unit is called now. It gives nothing until its response time, and then may fail to start."""
    response_h, start_failure = component.standby
    if lead_time_h < response_h:
        return component.always(0.0)
    share, probability = component.share, (1 - start_failure) * _from_best_state(component, lead_time_h - response_h)
    if share[-1] > 0:
        share, probability = np.append(share, 0.0), np.append(probability, 0.0)
    probability[-1] += start_failure
    possible = probability > 0
    # Frequencies have no meaning at a lead time, which the missing stays tell.
    return replace(
        component, share=share[possible], probability=probability[possible], stay_h=np.full(possible.sum() - 1, np.nan)
    )


def _from_best_state(component: Component, time_h: float) -> Floats:
    """For two states this is q (1 - exp(-(failure rate + repair rate) t))."""
    rates = np.zeros((len(component.share),) * 2)
    rates[0, 1:], rates[1:, 0] = component.visits_per_h / component.probability[0], 1 / component.stay_h
    return np.maximum(expm((rates - np.diag(rates.sum(axis=1))) * time_h)[0], 0)
