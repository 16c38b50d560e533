"""What is totalled over a year. Every index is a sum or a ratio of these.

Arrays of totals end in the axes places x measures, with the system first and then each bus.
"""

SYSTEM = 0

HOURS = 0  # with load lost
ENERGY = 1  # MWh not served
EVENTS = 2  # unbroken runs of loss
COST = 3  # of the energy not served, by each bus's damage function or IEAR
DAYS = 4  # with any loss
DEPTH = 5  # the deepest MW of each event, summed
LOSS_YEARS = 6  # 1 if there was any loss
DEPARTURES = 7  # Li's ENLC: changes of any component's state while load is lost
CURTAILED = 8  # Li's ELC: the MW being lost at each such change
MARGINAL_HOURS = 9  # this and the next two are for the system only
MARGINAL_ENTRIES = 10
HEALTHY_ENTRIES = 11
LOAD_LOST = 12  # the mean MW of each event, summed
ONSET = 13  # the MW lost as each event begins, summed
RESPONDING = 14  # in marginal hours, the MWh that the loss of the largest unit would leave short; for the system only
MEASURES = 15

WELL_BEING = [MARGINAL_HOURS, MARGINAL_ENTRIES, HEALTHY_ENTRIES, RESPONDING]
DELIVERY = [HOURS, ENERGY, EVENTS, DEPARTURES]  # also summed over groups of delivery points
