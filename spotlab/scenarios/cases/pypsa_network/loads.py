"""Loads and shunts as users."""

from spotlab.scenarios.assets import User
from spotlab.scenarios.cases.pypsa_network.assets import Assets
from spotlab.scenarios.cases.pypsa_network.branches import voltage_kv
from spotlab.scenarios.cases.pypsa_network.network import Network
from spotlab.scenarios.cases.pypsa_network.notes import Notes


def add_loads(network: Network, assets: Assets, notes: Notes, *, as_means: bool = False) -> None:
    """Add a user `load_NAME` for each load, and `shunt_NAME` for each shunt that draws power.

    Args:
        network: The components.
        assets: Receives the users and their profiles.
        notes: Told what is approximated.
        as_means: Whether a load that varies becomes constant at its mean, without a profile.
    """
    for load in network["loads"]:
        name = assets.claim(f"load_{load.name}", "load")
        drawn_per_mw = -load.number("sign")  # PyPSA's sign is that of an injection
        drawn_mw = drawn_per_mw * load.values("p_set")
        profile = None
        if "p_set" in load.series and not as_means:
            load_mw = assets.add_profile(name, drawn_mw)
            profile = name
        else:
            load_mw = drawn_per_mw * notes.constant(load, "p_set", float(drawn_mw.mean()))
        with load.blamed():
            user = User(name=name, bus=load.text("bus"), load_mw=load_mw, profile=profile)
        assets.users.append(user)

    buses = {bus.name: bus for bus in network["buses"]}
    for shunt in network["shunt_impedances"]:
        bus = shunt.text("bus")
        # Siemens times kV squared is MW.
        load_mw = -shunt.number("sign") * shunt.number("g") * voltage_kv(buses[bus]) ** 2
        if load_mw:
            text = (
                "a shunt's conductance is a constant load, as in PyPSA's linear power flow. "
                "Its optimize() ignores shunts."
            )
            notes.about(shunt, text, load_mw)
            name = assets.claim(f"shunt_{shunt.name}", "shunt")
            with shunt.blamed():
                assets.users.append(User(name=name, bus=bus, load_mw=load_mw))
