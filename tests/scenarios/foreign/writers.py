"""A case written in other tools' formats. All use one voltage level, and a base of 250 MVA where they have one."""

from math import pi, sqrt

KV, BASE = 230.0, 250.0


def matpower_matrices(case):
    scale = BASE / 100
    return {
        "bus": [
            [
                int(b.bus) * 10,
                1,
                b.peak_load_mw,
                b.peak_load_mvar,
                0,
                b.shunt_mvar,
                1,
                1,
                0,
                0,
                1,
                b.v_max_pu,
                b.v_min_pu,
            ]
            for b in case.buses.itertuples()
        ],
        "gen": [
            [int(g.bus) * 10, 0, 0, g.q_max_mvar, g.q_min_mvar, 1, 100, 1, g.capacity_mw, 0]
            for g in case.generators.itertuples()
        ],
        "branch": [
            [
                int(k.from_bus) * 10,
                int(k.to_bus) * 10,
                k.r_pu * scale,
                k.x_pu * scale,
                k.b_pu / scale,
                k.rating_mw,
                0,
                0,
                k.tap,
                k.shift_deg,
                1,
            ]
            for k in case.branches.itertuples()
        ],
    }


def matpower_text(case):
    matrices = {
        name: "".join(" ".join(map(str, row)) + ";\n" for row in rows) for name, rows in matpower_matrices(case).items()
    }
    return f"function mpc = ours\nmpc.version = '2';\nmpc.baseMVA = {BASE};\n" + "".join(
        f"mpc.{n} = [\n{m}];\n" for n, m in matrices.items()
    )


def psse_text(case, version):
    """Every branch with no charging is written as a transformer."""
    scale, new = BASE / 100, version > 33
    lines, transformers = [], []
    for k in case.branches.itertuples():
        ratings = f"{k.rating_mw}" + ",0" * (11 if new else 2)
        if k.b_pu:
            name = "'a/b, c'," * new
            lines.append(
                f"{k.from_bus},-{k.to_bus},'{k.Index}',{k.r_pu * scale},{k.x_pu * scale},{k.b_pu / scale},"
                f"{name}{ratings},0,0,0,0,1"
            )
        else:
            transformers += [
                f"{k.from_bus},{k.to_bus},0,'{k.Index}',1,1,1,0,0,2,' ',1",
                f"{k.r_pu * scale},{k.x_pu * scale},100",
            ]
            transformers += [f"{k.tap},0,{k.shift_deg},{ratings}", "1,0"]
    node = "0," * (version == 35)
    sections = [
        *([["GENERAL, THRSHZ=0.0001"]] if new else []),
        [f"{b.bus},'Bus {b.bus}',{KV},1,1,1,1,1,0,{b.v_max_pu},{b.v_min_pu}" for b in case.buses.itertuples()],
        [f"{b.bus} '1' 1 1 1 {b.peak_load_mw} {b.peak_load_mvar} / spaces will do" for b in case.buses.itertuples()],
        [f"{b.bus},'1',1,0,{b.shunt_mvar}" for b in case.buses.itertuples()],
        [
            f"{g.bus},'{g.Index}',0,0,{g.q_max_mvar},{g.q_min_mvar},1,0,{node}100,,,,,,1,100,{g.capacity_mw},0"
            for g in case.generators.itertuples()
        ],
        lines,
        *([[]] if new else []),
        transformers,
    ]
    body = "".join("".join(f"{line}\n" for line in section) + "0 / END\n" for section in sections)
    return "@! a comment\n" * new + f"0, {BASE}, {version}, 0, 0, 60 / header\ntitle\n\n{body}Q\n"


def pandapower_net(case):
    import pandapower as pp

    net, ohms = pp.create_empty_network(f_hz=60), KV**2 / 100
    at = {
        b.bus: pp.create_bus(net, KV, name=b.bus, min_vm_pu=b.v_min_pu, max_vm_pu=b.v_max_pu)
        for b in case.buses.itertuples()
    }
    for b in case.buses.itertuples():
        pp.create_load(net, at[b.bus], 2 * b.peak_load_mw, 2 * b.peak_load_mvar, scaling=0.5)
        if b.shunt_mvar:
            pp.create_shunt(net, at[b.bus], -b.shunt_mvar)
    for g in case.generators.itertuples():
        pp.create_gen(
            net, at[g.bus], 0, name=g.name, max_p_mw=g.capacity_mw, min_q_mvar=g.q_min_mvar, max_q_mvar=g.q_max_mvar
        )
    for k in case.branches.itertuples():
        ends, mva = (at[k.from_bus], at[k.to_bus]), k.rating_mw
        if k.b_pu:
            per_km = (k.r_pu * ohms / 2, k.x_pu * ohms / 2, k.b_pu / ohms / (120 * pi) * 1e9 / 2)
            pp.create_line_from_parameters(net, *ends, 2, *per_km, mva / sqrt(3) / KV, name=k.name)
        else:
            percent = (k.r_pu * mva, abs(complex(k.r_pu, k.x_pu)) * mva)
            pp.create_transformer_from_parameters(
                net, *ends, mva, KV * k.tap, KV, *percent, 0, 0, k.shift_deg, name=k.name
            )
    return net


def pypsa_network(case):
    import pypsa

    network, ohms = pypsa.Network(), KV**2 / 100
    buses, units = case.buses.set_index("bus"), case.generators.set_index("name")
    network.add("Bus", buses.index, v_nom=KV)
    network.add("Load", buses.index, bus=buses.index, p_set=buses["peak_load_mw"])
    network.add("Generator", units.index, bus=units["bus"], p_nom=2 * units["capacity_mw"], p_max_pu=0.5)
    for k in case.branches.itertuples():
        common = {"bus0": k.from_bus, "bus1": k.to_bus, "s_nom": k.rating_mw}
        if k.b_pu:
            network.add("Line", k.name, r=k.r_pu * ohms, x=k.x_pu * ohms, b=k.b_pu / ohms, **common)
        else:
            scale = k.rating_mw / 100
            network.add(
                "Transformer",
                k.name,
                r=k.r_pu * scale,
                x=k.x_pu * scale,
                tap_ratio=k.tap,
                phase_shift=k.shift_deg,
                **common,
            )
    return network
