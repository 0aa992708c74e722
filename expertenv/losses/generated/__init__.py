"""The built-in sources, whose losses are computed from the episode's key. No table is stored."""

from expertenv.losses.generated.ambush import Ambush
from expertenv.losses.generated.base import Generated
from expertenv.losses.generated.coin_flips import Binary, CoinFlips, Needle, Spread
from expertenv.losses.generated.cycles import Cycles
from expertenv.losses.generated.grudge import Grudge
from expertenv.losses.generated.tricky_flips import Decoy, Late, Seesaw, Switching

__all__ = [
    "Ambush",
    "Binary",
    "CoinFlips",
    "Cycles",
    "Decoy",
    "Generated",
    "Grudge",
    "Late",
    "Needle",
    "Seesaw",
    "Spread",
    "Switching",
]
