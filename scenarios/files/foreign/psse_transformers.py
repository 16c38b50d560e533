"""PSS/E transformers as branches. Three windings become three branches to a star bus.

The format puts each impedance between two ideal ratios, on the windings' own voltage base. So the
impedance codes differ only in their MVA base, and the far ratio is moved through the impedance.
"""

from dataclasses import dataclass
from math import sqrt

from scenarios.errors import InputError
from scenarios.files.foreign.draft import Draft, rating
from scenarios.files.foreign.psse_records import Line, RawFile
from scenarios.schema import BASE_MVA

_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by status code
_TABLE_FIELD = {33: 13, 34: 22, 35: 23}


@dataclass(frozen=True)
class _Winding:
    bus: str
    ratio: float  # per unit of the bus's base voltage
    line: Line

    @property
    def limits(self) -> dict[str, float | None]:
        continuous = self.line.number(3, 0)
        return {
            "rating_mw": rating(continuous),
            "emergency_rating_mw": (self.line.number(4, 0) or None) if continuous else None,
        }


def add_transformer(draft: Draft, file: RawFile, record: list[Line], base_kv: dict[str, float]) -> None:
    head, impedances, *winding_lines = record
    for position, highest in ((4, 3), (5, 3), (6, 2), (11, 4)):
        if head.number(position, 1) not in range(position != 11, highest + 1):
            raise InputError(f"{head.place}, field {position + 1}: '{head.text(position)}' is not a known code")
    windings = [_winding(head, line, head.bus(index), base_kv) for index, line in enumerate(winding_lines)]
    if any(line.number(_TABLE_FIELD[file.version], 0) for line in winding_lines):
        draft.findings.warnings.append(f"{head.place}: its impedance correction table is not applied")
    name, status = f"T{'-'.join(winding.bus for winding in windings)}-{head.text(3, '1')}", int(head.number(11, 1))
    system_mva = file.header.number(1, 100)
    pairs = [_impedance(head, impedances, 3 * pair, system_mva) for pair in range(1 if len(windings) == 2 else 3)]
    if status and _WINDING_OUT.get(status) != 0:
        _add_magnetising(draft, head, impedances.number(2, system_mva), system_mva, windings[0], base_kv)
    if len(windings) == 2:
        near, far = windings
        _add_branch(
            draft, head.place, name, near, far.bus, pairs[0] * far.ratio**2, near.ratio / far.ratio, status != 0
        )
        return
    draft.note("The windings of a three-winding transformer are separate branches, and fail apart.")
    star, in_service = f"{name} star", [bool(status) and _WINDING_OUT.get(status) != index for index in range(3)]
    draft.add_bus(head.place, star, v_min_pu=0.5, v_max_pu=1.5)
    for index, winding in enumerate(windings):
        leg = sum(pairs) / 2 - pairs[(index + 1) % 3]
        _add_branch(draft, head.place, f"{name}-{index + 1}", winding, star, leg, winding.ratio, in_service[index])


def _winding(head: Line, line: Line, bus: str, base_kv: dict[str, float]) -> _Winding:
    if bus not in base_kv:
        raise InputError(f"{head.place}: there is no bus {bus}")
    code, nominal_kv = head.number(4, 1), line.number(1, 0)
    if code == 1 or (code == 3 and not nominal_kv):
        return _Winding(bus, line.number(0, 1), line)
    if not base_kv[bus]:
        raise InputError(f"{line.place}: the winding is given in kV, but bus {bus} has no base voltage")
    winding_kv = line.number(0, base_kv[bus]) if code == 2 else line.number(0, 1) * nominal_kv
    return _Winding(bus, winding_kv / base_kv[bus], line)


def _impedance(head: Line, line: Line, first: int, system_mva: float) -> complex:
    code, r, x = head.number(5, 1), line.number(first, 0), line.number(first + 1)
    own_mva = system_mva if code == 1 else line.number(first + 2, system_mva)
    if code == 3:  # the load loss in watts, and the size of the impedance
        r = r / 1e6 / own_mva
        if abs(x) < r:
            raise InputError(f"{line.place}: the load loss is more than the impedance allows")
        x = sqrt(x**2 - r**2) * (1 if x > 0 else -1)
    return complex(r, x) * BASE_MVA / own_mva


def _add_magnetising(
    draft: Draft, head: Line, own_mva: float, system_mva: float, winding: _Winding, base_kv: dict[str, float]
) -> None:
    mw, mvar = head.number(7, 0) * system_mva, head.number(8, 0) * system_mva
    if head.number(6, 1) == 2:  # the no-load loss in watts and the exciting current, at the nominal voltage
        nominal_kv = winding.line.number(1, 0)
        to_bus_base = (base_kv[winding.bus] / nominal_kv) ** 2 if nominal_kv and base_kv[winding.bus] else 1.0
        loss_mw = head.number(7, 0) / 1e6
        mw, mvar = loss_mw * to_bus_base, -sqrt(max((head.number(8, 0) * own_mva) ** 2 - loss_mw**2, 0)) * to_bus_base
    draft.add_to_bus(head.place, winding.bus, shunt_mw=mw, shunt_mvar=mvar)


def _add_branch(
    draft: Draft, place: str, name: str, winding: _Winding, to_bus: str, z: complex, tap: float, in_service: bool
) -> None:
    electrical = {"r_pu": z.real, "x_pu": z.imag, "tap": tap, "shift_deg": winding.line.number(2, 0), **winding.limits}
    draft.add(
        "branches",
        place,
        name=name,
        from_bus=winding.bus,
        to_bus=to_bus,
        kind="transformer",
        in_service=in_service,
        **electrical,
    )
