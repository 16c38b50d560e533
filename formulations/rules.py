"""The operating rules under which an outage state is judged."""

from dataclasses import dataclass, replace

from scenarios.errors import InputError, require_choice, require_number

NETWORKS = ("none", "dc", "ac")
RATINGS = ("continuous", "emergency", "none")
POLICIES = ("priority", "proportional", "pass-1", "pass-2", "least")
OBJECTIVES = ("mw", "j1", "j2")
DEFAULT_INTERRUPTIBLE_SHARE = 0.2

# Load is lost only when supply is short by more than this. Ipopt's own noise is about 3e-5 MW.
LINEAR_TOLERANCE_MW = 1e-6
AC_TOLERANCE_MW = 1e-3


@dataclass(frozen=True)
class Rules:
    network: str = "dc"
    ratings: str = "continuous"
    shedding: str = "proportional"
    objective: str = "mw"
    separate_mvar: bool = False
    load_blocks: int = 1  # for the priority policy
    interruptible_share: float = DEFAULT_INTERRUPTIBLE_SHARE  # for Pass-II
    loss_allowance: float = 0.0  # the share added to every load, in place of the losses that DC leaves out

    def __post_init__(self) -> None:
        require_choice("--network", self.network, NETWORKS)
        require_choice("--ratings", self.ratings, RATINGS)
        require_choice("--shedding", self.shedding, POLICIES)
        require_choice("--objective", self.objective, OBJECTIVES)
        require_number("--load-blocks", self.load_blocks, 1, 20, whole=True)
        require_number("--interruptible-share", self.interruptible_share, 0, 1)
        require_number("--loss-allowance (a share, so 0.02 is 2 %)", self.loss_allowance, 0, 0.25)
        if self.load_blocks != 1 and self.shedding != "priority":
            raise InputError("--load-blocks needs --shedding priority")
        if self.interruptible_share != DEFAULT_INTERRUPTIBLE_SHARE and self.shedding != "pass-2":
            raise InputError("--interruptible-share needs --shedding pass-2")
        if self.loss_allowance and self.network == "ac":
            raise InputError("--loss-allowance is for --network dc or none; AC has its own losses")
        ac_only = {
            f"--objective {self.objective}": self.objective != "mw",
            "--separate-mvar": self.separate_mvar,
            "--shedding least": self.shedding == "least",
        }
        for option, chosen in ac_only.items():
            if chosen and self.network != "ac":
                raise InputError(f"{option} needs --network ac")
        if self.objective != "mw" and self.shedding != "least":
            raise InputError(f"--objective {self.objective} decides where to shed, so leave out --shedding")

    def linear(self, network: str, default_policy: str) -> "Rules":
        """These rules on the DC network or none, less whatever only AC can do."""
        shedding = default_policy if self.shedding == "least" else self.shedding
        return replace(self, network=network, shedding=shedding, objective="mw", separate_mvar=False)

    @property
    def follows_outages(self) -> bool:
        """Whether the policy depends on where the outages are."""
        return self.shedding in ("pass-1", "pass-2")

    @property
    def tolerance_mw(self) -> float:
        return AC_TOLERANCE_MW if self.network == "ac" else LINEAR_TOLERANCE_MW
