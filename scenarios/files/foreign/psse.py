"""PSS/E .raw files. Components are named by kind, buses and identifier, as in G13-1 and L7-8-1."""

from collections import Counter
from pathlib import Path

from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.files.foreign.draft import Draft, rating
from scenarios.files.foreign.psse_records import Line, RawFile, read_records
from scenarios.files.foreign.psse_transformers import add_transformer
from scenarios.files.text import read_text
from scenarios.schema import BASE_MVA

ISOLATED = 4
PLACEHOLDER_MW = 9999


def read_psse(path: Path) -> Case:
    file = read_records(read_text(path), str(path))
    reader = _Reader(Draft(str(path), f"a PSS/E version {file.version} file"), file)
    for section, records in file.sections.items():
        add = getattr(reader, section.lower().replace(" ", "_").replace("-", "_"), None)
        for record in records if add else ():
            with reader.draft.reading(record[0].place):
                add(*record)  # type: ignore[misc]
    return reader.draft.finish(path.stem)


class _Reader:
    """One method for each section that bears on adequacy. Fields are counted from 0."""

    def __init__(self, draft: Draft, file: RawFile) -> None:
        self.draft, self.file, self.base_kv = draft, file, dict[str, float]()
        self._circuits = Counter[str]()
        self.system_mva = file.header.number(1, 100)
        if self.system_mva <= 0:
            raise InputError(f"{file.header.place}: the system base must be above 0 MVA")

    def bus(self, line: Line) -> None:
        self.base_kv[line.bus(0)] = line.number(2, 0)
        limits = {
            "v_max_pu": line.number(9, 1.1),
            "v_min_pu": line.number(10, 0.9),
            "base_kv": line.number(2, 0) or None,
        }
        isolated = line.number(3, 1) == ISOLATED
        self.draft.add_bus(
            line.place, line.bus(0), isolated=isolated, label=line.text(1), area=line.text(4, "1"), **limits
        )

    def load(self, line: Line) -> None:
        if not line.number(2, 1):
            self.draft.left_out["loads out of service"] += 1
            return
        mw, mvar, current_mw, current_mvar, admittance_mw, admittance_mvar = (line.number(at, 0) for at in range(5, 11))
        if any((current_mw, current_mvar, admittance_mw, admittance_mvar)):
            self.draft.note("Loads of constant current or admittance are taken at 1 pu.")
        if self.file.version > 33 and line.number(14, 0) and line.number(16, 0):
            self.draft.left_out["distributed generation within loads"] += 1
        # An inductive admittance is written negative.
        totals = {
            "peak_load_mw": mw + current_mw + admittance_mw,
            "peak_load_mvar": mvar + current_mvar - admittance_mvar,
        }
        self.draft.add_to_bus(line.place, line.bus(0), **totals)

    def fixed_shunt(self, line: Line) -> None:
        if line.number(2, 1):
            self.draft.add_to_bus(line.place, line.bus(0), shunt_mw=line.number(3, 0), shunt_mvar=line.number(4, 0))

    def generator(self, line: Line) -> None:
        shift = self.file.version == 35  # it adds a field after the regulated bus
        capacity_mw, in_service = line.number(16 + shift, PLACEHOLDER_MW), bool(line.number(14 + shift, 1))
        if capacity_mw >= PLACEHOLDER_MW and in_service:
            warning = f"{self.draft.source}: maximum outputs of {PLACEHOLDER_MW} MW or more look like placeholders"
            self.draft.findings.warnings.append(warning)
        if capacity_mw < 0:
            self.draft.note("Machines that can only consume are taken as firm load.")
            self.draft.add_to_bus(
                line.place, line.bus(0), peak_load_mw=-min(line.number(2, 0), capacity_mw) * in_service
            )
            return
        unit = {"capacity_mw": capacity_mw, "q_max_mvar": line.number(4, 9999), "q_min_mvar": line.number(5, -9999)}
        self.draft.add(
            "generators",
            line.place,
            name=f"G{line.bus(0)}-{line.text(1, '1')}",
            bus=line.bus(0),
            in_service=in_service,
            **unit,
        )

    def _add_line(self, line: Line, prefix: str, first_rating: int, **fields: object) -> None:
        continuous, emergency = line.number(first_rating, 0), line.number(first_rating + 1, 0)
        ends, name = (
            {"from_bus": line.bus(0), "to_bus": line.bus(1)},
            f"{prefix}{line.bus(0)}-{line.bus(1)}-{line.text(2, '1')}",
        )
        self._circuits[name] += 1
        if self._circuits[name] > 1:
            self.draft.note("Parallel circuits that share an identifier are told apart by a further number.")
            name += f"-{self._circuits[name]}"
        limits = {"rating_mw": rating(continuous), "emergency_rating_mw": (emergency or None) if continuous else None}
        self.draft.add("branches", line.place, name=name, **ends, **limits, **fields)

    def branch(self, line: Line) -> None:
        first_rating, first_shunt = (6, 9) if self.file.version == 33 else (7, 19)
        scale, in_service = BASE_MVA / self.system_mva, bool(line.number(first_shunt + 4, 1))
        impedance = {
            "r_pu": line.number(3, 0) * scale,
            "x_pu": line.number(4) * scale,
            "b_pu": line.number(5, 0) / scale,
        }
        self._add_line(line, "L", first_rating, kind="line", in_service=in_service, **impedance)
        for end in (0, 1) if in_service else ():
            mw, mvar = (line.number(first_shunt + 2 * end + part, 0) * self.system_mva for part in (0, 1))
            if mw or mvar:
                self.draft.note("Line shunts are put at their buses.")
                self.draft.add_to_bus(line.place, line.bus(end), shunt_mw=mw, shunt_mvar=mvar)

    def switching_device(self, line: Line) -> None:
        x_pu = line.number(3, 1e-4) * BASE_MVA / self.system_mva
        self._add_line(line, "S", 4, kind="switch", x_pu=x_pu, in_service=bool(line.number(16, 1)))

    def transformer(self, *record: Line) -> None:
        add_transformer(self.draft, self.file, list(record), self.base_kv)

    def two_terminal_dc(self, control: Line, rectifier: Line, inverter: Line) -> None:
        mode, setting = control.number(1, 0), abs(control.number(3))
        self.draft.note("A two-terminal DC line can carry up to its schedule, from rectifier to inverter.")
        limit_mw = setting * control.number(4) / 1000 if mode == 2 else setting
        ends = {"from_bus": rectifier.bus(0), "to_bus": inverter.bus(0)}
        self.draft.add_link(control.place, limit_mw, 0, name=f"DC-{control.text(0)}", in_service=mode != 0, **ends)

    def vsc_dc(self, control: Line, *converters: Line) -> None:
        scheduled = [abs(line.number(3, 0)) for line in converters if line.number(1, 0) == 2]
        limit_mw = min([line.number(8, 0) for line in converters if line.number(8, 0)] or scheduled or [0])
        ends = {"from_bus": converters[0].bus(0), "to_bus": converters[1].bus(0)}
        in_service = bool(control.number(1, 1)) and all(line.number(1, 0) for line in converters)
        self.draft.add_link(
            control.place, limit_mw, limit_mw, name=f"VSC-{control.text(0)}", in_service=in_service, **ends
        )

    def switched_shunt(self, line: Line) -> None:
        status, initial, per_block = (4, 11, 3) if self.file.version == 35 else (3, 9, 2)
        if not line.number(status, 1):
            return
        starts = range(initial + per_block - 1, min(len(line.fields), initial + 1 + 8 * per_block), per_block)
        blocks = [
            line.number(at, 0) * line.number(at + 1, 0) for at in starts if per_block == 2 or line.number(at - 1, 1)
        ]
        extremes, now = [sum(b for b in blocks if b > 0), sum(b for b in blocks if b < 0)], line.number(initial, 0)
        locked = line.number(status - 2, 1) == 0
        mvar = now if locked else max([now, *(extreme for extreme in extremes if extreme * now >= 0)], key=abs)
        self.draft.note("A switched shunt ranges from nothing to its full size, in the direction in which it is set.")
        self.draft.add_to_bus(line.place, line.bus(0), shunt_mvar=mvar)

    def facts_device(self, line: Line) -> None:
        if line.number(3, 1) and line.number(2, 0):
            self._refuse(line, "a series FACTS device")
        self.draft.left_out["FACTS devices"] += 1

    def multi_terminal_dc(self, line: Line) -> None:
        self._refuse(self.file.sections["multi-terminal DC"][0][0], "multi-terminal DC")

    def gne_device(self, line: Line) -> None:
        self._refuse(self.file.sections["GNE device"][0][0], "a GNE device")

    def induction_machine(self, line: Line) -> None:
        if line.number(2, 1):
            self._refuse(line, "an induction machine")

    def _refuse(self, line: Line, what: str) -> None:
        raise InputError(f"{line.place}: {what} cannot be represented; replace it with loads, generators or branches")
